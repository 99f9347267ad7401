//! One retrieval of a window: its queries, and the checked pages that their answers give.

use pssr_engine::Decoder;
use pssr_plan::{AnswerHeader, Digest, Operand, Query, Secret, Unaimed};

use crate::error::{Error, Result};

pub(super) struct Round {
    pub(super) queries: Vec<Query>,
    /// Its files are the pages of the window.
    secret: Secret,
}

/// What the answers to a round gave.
pub(super) struct Fetched {
    /// End to end.
    pub(super) pages: Vec<u8>,
    /// Whether each has its hash.
    pub(super) is_sound: bool,
    pub(super) false_servers: Vec<u32>,
}

impl Round {
    /// For the window from the record `start` on, whose pages have these `hashes`.
    pub(super) fn new(
        unaimed: Unaimed,
        store: Digest,
        start: u32,
        hashes: &[Digest],
    ) -> Result<Self> {
        let (queries, secret) = unaimed.aim(store, start, hashes)?;
        Ok(Self { queries, secret })
    }

    /// Every byte of every answer goes into some page or into its padding, and all of those are checked.
    /// So a changed byte is caught whichever window was wanted.
    pub(super) fn decode(
        &self,
        answers: &[impl AsRef<[u8]>],
        page_bytes: usize,
    ) -> Result<Fetched> {
        if self.secret.spread().is_some() {
            self.interpolate(answers, page_bytes)
        } else {
            self.subtract(answers, page_bytes)
        }
    }

    fn interpolate(&self, answers: &[impl AsRef<[u8]>], page_bytes: usize) -> Result<Fetched> {
        let mut pages = vec![0; self.secret.files().len() * page_bytes];
        let false_servers = Decoder::new(&self.secret, answers).and_then(|decoder| {
            decoder.write_into(&mut pages.chunks_mut(page_bytes).collect::<Vec<_>>())?;
            Ok(decoder.false_servers().to_vec())
        });
        match false_servers {
            Ok(false_servers) => Ok(Fetched { pages, is_sound: true, false_servers }),
            Err(pssr_engine::Error::TooManyFalse { .. }) => {
                Ok(Fetched { pages, is_sound: false, false_servers: Vec::new() })
            }
            Err(error) => Err(error.into()),
        }
    }

    /// The engine's decoder leaves out the padding of a layered retrieval, so this does the sums itself.
    fn subtract(&self, answers: &[impl AsRef<[u8]>], page_bytes: usize) -> Result<Fetched> {
        let files = self.secret.files();
        let bodies = self.bodies(answers)?;
        let cut = self.queries[0].cut();
        let cell_bytes = cut.cell_bytes() as usize;
        let padded_bytes = cut.stripe_bytes() as usize;

        let mut pages = vec![0; files.len() * padded_bytes];
        for step in self.secret.steps() {
            let page = (step.target().message() - files[0].message()) as usize;
            let offset = page * padded_bytes + step.target().subpacket() as usize * cell_bytes;
            for &(operand, _) in step.operands() {
                let Operand::Answered { server, symbol } = operand else { continue };
                let symbol = &bodies[server as usize][symbol as usize * cell_bytes..][..cell_bytes];
                for (sum, byte) in pages[offset..].iter_mut().zip(symbol) {
                    *sum ^= byte;
                }
            }
        }

        let mut is_sound = true;
        for (number, file) in files.iter().enumerate() {
            let start = number * padded_bytes;
            let (page, padding) = pages[start..][..padded_bytes].split_at(page_bytes);
            is_sound &= (Digest::of(page) == file.hash()) & padding.iter().all(|&byte| byte == 0);
            pages.copy_within(start..start + page_bytes, number * page_bytes);
        }
        pages.truncate(files.len() * page_bytes);
        Ok(Fetched { pages, is_sound, false_servers: Vec::new() })
    }

    /// What follows the header of each answer, if those are the headers that the queries call for.
    fn bodies<'a>(&self, answers: &'a [impl AsRef<[u8]>]) -> Result<Vec<&'a [u8]>> {
        if answers.len() != self.queries.len() {
            let cause =
                format!("there are {} answers to {} queries", answers.len(), self.queries.len());
            return Err(Error::invalid(cause));
        }
        let mut bodies = Vec::new();
        for (server, (answer, query)) in (1..).zip(answers.iter().zip(&self.queries)) {
            let header = AnswerHeader::new(query, 0..u64::MAX);
            let body = answer.as_ref().strip_prefix(&header.to_bytes());
            let body = body.filter(|body| body.len() as u64 == header.body_bytes());
            let unfit = || {
                Error::invalid(format!(
                    "the answer of server {server} is not to its query, or not whole"
                ))
            };
            bodies.push(body.ok_or_else(unfit)?);
        }
        Ok(bodies)
    }
}
