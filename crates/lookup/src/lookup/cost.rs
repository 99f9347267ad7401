//! What lookups put on the wire.

use pssr_plan::{AnswerHeader, Digest, Query};

use super::options::BatchOptions;
use super::position::Position;
use super::retrievals::{DrawnRound, Hashes};
use super::schedule::{self, Fetch};
use super::search::Search;
use crate::error::Result;
use crate::format::Root;

/// What a lookup, or a batch of them, puts on the wire, over all servers and without HTTP's headers. It is the same
/// for all keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Cost {
    rounds: u32,
    sent_bytes: u64,
    received_bytes: u64,
}

impl Cost {
    /// Measures the queries of every round, made for the first pages of each level.
    pub(super) fn of(root: &Root, options: BatchOptions, searches: &[Search]) -> Result<Self> {
        let any = Digest::of(b"");
        let at_start = |pages: u32| Position {
            window: 0..pages,
            hashes: vec![any; pages as usize],
            ..Position::default()
        };
        let mut cost = Self::default();
        for round in schedule::rounds(root, options, searches)? {
            let mut positions: Vec<_> = round.windows(root, searches).map(at_start).collect();
            let downloaded = if let Fetch::Whole(pages) = &round.fetch { pages.len() } else { 0 };
            let hashes = Hashes::new(root, false, vec![any; downloaded]);
            let drawn = DrawnRound::new(root, options, &round, searches, None)?;
            let retrievals = drawn.into_retrievals(root, any, &round, &mut positions, &hashes)?;
            cost.add_round(retrievals.iter().flat_map(|retrieval| &retrieval.queries));
        }
        Ok(cost)
    }

    pub(super) fn add_round<'a>(&mut self, queries: impl Iterator<Item = &'a Query>) {
        self.rounds += 1;
        for query in queries {
            self.sent_bytes += query.total_bytes();
            let body = AnswerHeader::new(query, 0..u64::MAX).body_bytes();
            self.received_bytes += AnswerHeader::BYTES as u64 + body;
        }
    }

    /// How many times each server is asked, one after the other.
    pub fn rounds(&self) -> u32 {
        self.rounds
    }

    /// The bytes of all queries.
    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes
    }

    /// The bytes of all answers.
    pub fn received_bytes(&self) -> u64 {
        self.received_bytes
    }

    /// The bytes in both directions.
    pub fn total_bytes(&self) -> u64 {
        self.sent_bytes + self.received_bytes
    }
}
