//! Matches answers to a secret, and decodes any run of bytes of any file.

use std::fmt;

use pssr_kernel::{Kernel, Row, Strategy};
use pssr_plan::{AnswerHeader, Digest, Secret, WantedFile};

use super::fuse::{Fused, fuse};
use crate::error::{Error, Result};
use crate::tuning::{Machine, Shape, Tuned, Work};

/// Shorter cells than this are decoded in the order of the answers, where a whole stripe is wanted.
pub(super) const SMALL_CELL_BYTES: u64 = 16 << 10;

/// A secret with one whole answer from each of its servers.
pub struct Decoder<'a> {
    pub(super) secret: &'a Secret,
    /// By server.
    bodies: Vec<&'a [u8]>,
    sums: Fused,
    /// Each symbol's cell in the first stripe, where every small file lies.
    first_cells: Vec<Row<'a>>,
    machine: Machine,
    /// The bytes of all the files.
    pub(super) total_bytes: u64,
}

#[derive(Default)]
pub(super) struct Scratch<'a> {
    /// Each symbol's cell in `stripe`, unless that is 0.
    cells: Vec<Row<'a>>,
    stripe: u64,
}

impl<'a> Decoder<'a> {
    /// Matches `answers`, in any order, to the secret's servers. Refuses one that is missing, short,
    /// repeated, or for another query or store.
    pub fn new(secret: &'a Secret, answers: &'a [impl AsRef<[u8]>]) -> Result<Self> {
        Self::from_slices(secret, &mut answers.iter().map(AsRef::as_ref))
    }

    fn from_slices(
        secret: &'a Secret,
        answers: &mut dyn Iterator<Item = &'a [u8]>,
    ) -> Result<Self> {
        let mut bodies = vec![None; secret.answers().len()];
        for (index, answer) in answers.enumerate() {
            let (server, body) =
                body_of(secret, answer).map_err(|cause| Error::Answer { index, cause })?;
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
            sums: fuse(secret)?,
            first_cells: Vec::new(),
            machine: Machine::from_env(secret.cut().field())?,
            total_bytes: secret.files().iter().map(WantedFile::length).fold(0, u64::saturating_add),
        };
        decoder.first_cells = decoder.cells(0).collect();
        Ok(decoder)
    }

    /// Runs on this back end.
    #[must_use]
    pub fn with_kernel(mut self, kernel: Kernel) -> Self {
        self.machine = self.machine.with_kernel(kernel);
        self
    }

    /// Pins this strategy. Otherwise it is the one that `PSSR_STRATEGY` names, or else the fastest
    /// that this process has measured.
    #[must_use]
    pub fn with_strategy(mut self, strategy: Strategy) -> Self {
        self.machine = self.machine.with_strategy(strategy);
        self
    }

    /// For decoding that keeps so many bytes of its output in memory. It reads about twice the files.
    #[inline]
    pub(super) fn tuned(&self, kept: u64) -> Tuned {
        self.machine.tuned(Work::Decode, self.total_bytes.saturating_mul(2), kept)
    }

    /// Decodes the bytes of one file from `offset` on.
    pub(super) fn fill(
        &self,
        file: usize,
        mut offset: u64,
        mut output: &mut [u8],
        tuned: &Tuned,
        scratch: &mut Scratch<'a>,
    ) {
        let cut = self.secret.cut();
        let length = self.secret.files()[file].length();
        let shape = if self.sums.by_subpacket.multiplies() { Shape::Products } else { Shape::Sums };
        while !output.is_empty() {
            // Small files are common, and a division is much of their cost.
            let stripe = if offset < cut.stripe_bytes() { 0 } else { offset / cut.stripe_bytes() };
            let first_cell = cut.cell(length, stripe, 0);
            let cell = first_cell.end - first_cell.start;
            let in_stripe = offset - first_cell.start;
            let (subpacket, skip) =
                if in_stripe == 0 { (0, 0) } else { (in_stripe / cell, in_stripe % cell) };
            // The rest of a cell that was begun, or else of the stripe.
            let bytes = if skip > 0 { cell - skip } else { cut.stripe_bytes() - in_stripe };
            let sums;
            (sums, output) = output.split_at_mut(bytes.min(output.len() as u64) as usize);

            let first_sum = file * cut.subpackets() as usize + subpacket as usize;
            let width = (cell - skip) as usize;
            let written = sums.len();
            let moved = || self.bytes_moved(first_sum, width, written);
            let rows = self.rows(stripe, scratch);
            let is_whole_stripe =
                written as u64 == cut.stripe_bytes().min(length - first_cell.start);
            let cells = if is_whole_stripe && cell < SMALL_CELL_BYTES {
                let places = &self.sums.subpackets[first_sum..][..cut.subpackets() as usize];
                self.sums.by_symbol.over(rows, first_sum, 0, width).scattered(places)
            } else {
                self.sums.by_subpacket.over(rows, first_sum, skip as usize, width)
            };
            tuned.run(shape, width, moved, |kernel, flow| {
                kernel.write(self.machine.arithmetic, sums, &cells, flow);
            });
            offset += bytes;
        }
    }

    /// What is read and written for so many `bytes` of the sums from `first` on.
    #[inline]
    fn bytes_moved(&self, first: usize, width: usize, bytes: usize) -> usize {
        let count = bytes.div_ceil(width);
        self.sums.by_subpacket.term_count(first..first + count) * width.min(bytes) + bytes
    }

    #[inline]
    fn rows<'s>(&'s self, stripe: u64, scratch: &'s mut Scratch<'a>) -> &'s [Row<'a>] {
        if stripe == 0 {
            return &self.first_cells;
        }
        if stripe != scratch.stripe {
            scratch.stripe = stripe;
            scratch.cells.clear();
            scratch.cells.extend(self.cells(stripe));
        }
        &scratch.cells
    }

    /// Every symbol's cell in one stripe, server by server. A symbol that has ended has an empty one.
    fn cells(&self, stripe: u64) -> impl Iterator<Item = Row<'a>> {
        let cell = self.secret.cut().cell_bytes();
        let before = stripe * cell;
        self.secret.answers().zip(&self.bodies).flat_map(move |((_, lengths), &body)| {
            let earlier_stripes: u64 = lengths.iter().map(|&length| length.min(before)).sum();
            let mut rest = &body[earlier_stripes as usize..];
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
    let body = &answer[AnswerHeader::BYTES..];
    let expected = lengths.iter().sum::<u64>();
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

pub(super) fn check_hash(file: &WantedFile, hash: Digest) -> Result<()> {
    if hash == file.hash() { Ok(()) } else { Err(Error::Checksum { name: file.name().into() }) }
}
