//! One retrieval of a window: its queries, and the checked pages that their answers give.

use pssr_plan::{AnswerHeader, Digest, Operand, Query, Step, Unaimed};

use crate::error::{Error, Result};

pub(super) struct Round {
    pub(super) queries: Vec<Query>,
    steps: Vec<Step>,
    /// The window's first record in the store.
    start: u32,
    /// Of each page in the window.
    hashes: Vec<Digest>,
}

impl Round {
    pub(super) fn new(
        unaimed: Unaimed,
        store: Digest,
        start: u32,
        hashes: Vec<Digest>,
    ) -> Result<Self> {
        let (queries, steps) = unaimed.aim(store, start)?;
        Ok(Self { queries, steps, start, hashes })
    }

    /// The window's pages end to end, and whether each has its hash.
    ///
    /// Every byte of every answer goes into some page or into its padding, and all of those are checked.
    /// So a changed byte is caught whichever window was wanted.
    pub(super) fn decode(
        &self,
        answers: &[impl AsRef<[u8]>],
        page_bytes: usize,
    ) -> Result<(Vec<u8>, bool)> {
        let bodies = self.bodies(answers)?;
        let cut = self.queries[0].cut();
        let cell_bytes = cut.cell_bytes() as usize;
        let padded_bytes = cut.stripe_bytes() as usize;

        let mut pages = vec![0; self.hashes.len() * padded_bytes];
        for step in &self.steps {
            let page = (step.target().message() - self.start) as usize;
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
        for (number, &hash) in self.hashes.iter().enumerate() {
            let start = number * padded_bytes;
            let (page, padding) = pages[start..][..padded_bytes].split_at(page_bytes);
            is_sound &= (Digest::of(page) == hash) & padding.iter().all(|&byte| byte == 0);
            pages.copy_within(start..start + page_bytes, number * page_bytes);
        }
        pages.truncate(self.hashes.len() * page_bytes);
        Ok((pages, is_sound))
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
