//! The client's side: from a secret and every server's answer to the demanded files.

mod folder;
mod fuse;

use std::collections::VecDeque;
use std::fmt;

pub use folder::Existing;
use pssr_kernel::{Arithmetic, Flow, Kernel, Row, Sums};
use pssr_plan::{AnswerHeader, Digest, Secret, WantedFile};

use crate::buffer::{check_room, zeroed};
use crate::error::{Error, Result};
use crate::workers;

/// What a thread decodes into memory at a time.
const JOB_BYTES: u64 = 1 << 20;

/// A secret with one whole answer from each of its servers.
pub struct Decoder<'a> {
    secret: &'a Secret,
    /// By server.
    bodies: Vec<&'a [u8]>,
    sums: Sums,
    /// Each symbol's cell in the first stripe, where every small file lies.
    first_cells: Vec<Row<'a>>,
    kernel: Kernel,
    arithmetic: Arithmetic,
}

#[derive(Default)]
struct Scratch<'a> {
    /// Each symbol's cell in `stripe`, unless that is 0.
    cells: Vec<Row<'a>>,
    stripe: u64,
}

impl<'a> Decoder<'a> {
    /// Matches `answers`, in any order, to the secret's servers. Refuses one that is missing, short,
    /// repeated, or for another query or store.
    pub fn new(secret: &'a Secret, answers: &'a [impl AsRef<[u8]>]) -> Result<Self> {
        let mut bodies = vec![None; secret.answers().len()];
        for (index, answer) in answers.iter().enumerate() {
            let (server, body) =
                body_of(secret, answer.as_ref()).map_err(|cause| Error::Answer { index, cause })?;
            if bodies[server].replace(body).is_some() {
                return Err(Error::Answer {
                    index,
                    cause: format!("it repeats the answer of server {}", server + 1),
                });
            }
        }
        let present =
            |(server, body): (u32, Option<_>)| body.ok_or(Error::MissingAnswer { server });
        let mut decoder = Self {
            secret,
            bodies: (0..).zip(bodies).map(present).collect::<Result<_>>()?,
            sums: fuse::fuse(secret)?,
            first_cells: Vec::new(),
            kernel: Kernel::from_env()?,
            arithmetic: crate::arithmetic(secret.cut().field()),
        };
        decoder.first_cells = decoder.cells(0).collect();
        Ok(decoder)
    }

    /// Runs on this back end.
    #[must_use]
    pub fn with_kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Each of the secret's [files](Secret::files) in a new vector, checked against its hash.
    pub fn to_vecs(&self) -> Result<Vec<Vec<u8>>> {
        let mut outputs = self
            .secret
            .files()
            .iter()
            .map(|file| zeroed(file.length()))
            .collect::<Result<Vec<_>>>()?;
        self.write_into(&mut outputs).map(|()| outputs)
    }

    /// Overwrites one output for each of the secret's [files](Secret::files), of the file's length,
    /// and checks them against their hashes. After an error they hold nothing of use.
    pub fn write_into(&self, outputs: &mut [impl AsMut<[u8]> + Send]) -> Result<()> {
        self.write_unverified_into(outputs)?;
        let threads = workers::threads_for(self.total_bytes());
        workers::for_each(
            threads,
            self.secret.files().iter().zip(outputs),
            |(): &mut (), (file, output)| check_hash(file, Digest::of(output.as_mut())),
        )
    }

    /// As [`write_into`](Self::write_into) without the hashes, so a wrong answer gives wrong bytes.
    pub fn write_unverified_into(&self, outputs: &mut [impl AsMut<[u8]> + Send]) -> Result<()> {
        let files = self.secret.files();
        if files.len() != outputs.len() {
            return Err(Error::Buffers(format!(
                "{} buffers for {} files",
                outputs.len(),
                files.len()
            )));
        }
        files
            .iter()
            .zip(&mut *outputs)
            .try_for_each(|(file, output)| check_room(output.as_mut(), file.length()))?;
        let total = self.total_bytes();
        let (threads, flow) = (workers::threads_for(2 * total), crate::flow(2 * total, total));
        if total <= JOB_BYTES {
            let mut scratch = Scratch::default();
            for (file, output) in outputs.iter_mut().enumerate() {
                self.fill(file, 0, output.as_mut(), flow, &mut scratch);
            }
            return Ok(());
        }

        // Files share symbols, so they take turns stripe by stripe while those are in the cache.
        let turn = self.secret.cut().stripe_bytes().max(JOB_BYTES);
        let mut queue: VecDeque<_> = outputs
            .iter_mut()
            .enumerate()
            .map(|(file, output)| (file, 0, output.as_mut()))
            .collect();
        let jobs = std::iter::from_fn(move || {
            let (file, offset, rest) = queue.pop_front()?;
            let (output, rest) = rest.split_at_mut(JOB_BYTES.min(rest.len() as u64) as usize);
            match offset + JOB_BYTES {
                _ if rest.is_empty() => {}
                next if next / turn == offset / turn => queue.push_front((file, next, rest)),
                next => queue.push_back((file, next, rest)),
            }
            Some((file, offset, output))
        });
        workers::for_each(threads, jobs, |scratch, (file, offset, output)| {
            self.fill(file, offset, output, flow, scratch);
            Ok(())
        })
    }

    fn total_bytes(&self) -> u64 {
        self.secret.files().iter().map(WantedFile::length).fold(0, u64::saturating_add)
    }

    /// Decodes the bytes of one file from `offset` on.
    fn fill(
        &self,
        file: usize,
        mut offset: u64,
        mut output: &mut [u8],
        flow: Flow,
        scratch: &mut Scratch<'a>,
    ) {
        let (cut, length) = (self.secret.cut(), self.secret.files()[file].length());

        while !output.is_empty() {
            let stripe = if offset < cut.stripe_bytes() { 0 } else { offset / cut.stripe_bytes() };
            if stripe != 0 && stripe != std::mem::replace(&mut scratch.stripe, stripe) {
                scratch.cells.clear();
                scratch.cells.extend(self.cells(stripe));
            }
            let rows = if stripe == 0 { &self.first_cells } else { &scratch.cells };
            let first = cut.cell(length, stripe, 0);
            let (cell, inside) = (first.end - first.start, offset - first.start);
            let (subpacket, skip) =
                if inside == 0 { (0, 0) } else { (inside / cell, inside % cell) };
            // The rest of a cell that was begun, or else of the stripe.
            let bytes = if skip > 0 { cell - skip } else { cut.stripe_bytes() - inside };
            let sums;
            (sums, output) = output.split_at_mut(bytes.min(output.len() as u64) as usize);
            let index = file * cut.subpackets() as usize + subpacket as usize;
            self.kernel.write(
                self.arithmetic,
                sums,
                &self.sums.over(rows, index, skip as usize, (cell - skip) as usize),
                flow,
            );
            offset += bytes;
        }
    }

    /// Every symbol's cell in one stripe, server by server. A symbol that has ended has an empty one.
    fn cells(&self, stripe: u64) -> impl Iterator<Item = Row<'a>> {
        let cell = self.secret.cut().cell_bytes();
        let before = stripe * cell;
        self.secret.answers().zip(&self.bodies).flat_map(move |((_, lengths), &body)| {
            let mut rest =
                &body[lengths.iter().map(|&length| length.min(before)).sum::<u64>() as usize..];
            lengths.iter().map(move |length| {
                let bytes = length.saturating_sub(before).min(cell);
                Row::new(rest.split_off(..bytes as usize).unwrap_or_default(), bytes as u32)
            })
        })
    }
}

impl fmt::Debug for Decoder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder").field("secret", self.secret).finish_non_exhaustive()
    }
}

/// The server that an answer is from, and its symbols.
fn body_of<'a>(secret: &Secret, answer: &'a [u8]) -> Result<(usize, &'a [u8]), String> {
    let header = AnswerHeader::from_bytes(answer).map_err(|error| error.to_string())?;
    if header.store() != secret.store() {
        return Err("it is from another store".into());
    }
    let server = header.server() as usize;
    let (_, lengths) = secret
        .answers()
        .nth(server)
        .filter(|&(query, _)| query == header.query())
        .ok_or("it answers another query")?;
    let (body, expected) = (&answer[AnswerHeader::BYTES..], lengths.iter().sum::<u64>());
    match body.len() as u64 {
        _ if header.body_bytes() != expected => Err("it holds only some of the stripes".into()),
        held if held < expected => {
            Err(format!("it is cut short: {held} of {expected} bytes of symbols"))
        }
        held if held > expected => {
            Err(format!("it is too long: {held} bytes of symbols, not {expected}"))
        }
        _ => Ok((server, body)),
    }
}

fn check_hash(file: &WantedFile, hash: Digest) -> Result<()> {
    if hash == file.hash() { Ok(()) } else { Err(Error::Checksum { name: file.name().into() }) }
}
