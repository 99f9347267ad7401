//! How many pages a lookup fetches from each level, and what that costs.

use pssr_plan::{AnswerHeader, Digest, Runs, Threshold};

use crate::error::Result;
use crate::format::{Level, Root};

/// One level, and the length of the runs that are fetched from it.
pub(super) struct Window {
    pub(super) level: Level,
    pub(super) pages: u32,
}

impl Window {
    pub(super) fn runs(&self, root: &Root) -> Result<Runs> {
        Ok(Runs::new(self.level.pages.clone(), root.page_bytes(), self.pages)?)
    }
}

/// Returns the window of each level, from the data pages up. Each is large enough for the slots of any window of
/// the level below. With 100 slots on a page, any 2 to 101 neighbouring pages have their slots on at most 2 index
/// pages.
pub(super) fn windows(root: &Root, window_bytes: u64) -> Vec<Window> {
    let mut windows = Vec::new();
    let mut wanted = root.window_pages(window_bytes);
    for level in root.levels() {
        let pages = wanted.min(level.pages.len() as u32);
        let slots_a_page = root.page_bytes() / level.slot_bytes as u32;
        wanted = 1 + (pages - 1).div_ceil(slots_a_page);
        windows.push(Window { level: level.clone(), pages });
    }
    windows
}

/// What one lookup puts on the wire, over all servers and without HTTP's headers. It is the same for
/// every key.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Cost {
    rounds: u32,
    sent_bytes: u64,
    received_bytes: u64,
}

impl Cost {
    pub(super) fn of(root: &Root, threshold: Threshold, window_bytes: u64) -> Result<Self> {
        let mut cost = Self::default();
        for window in windows(root, window_bytes) {
            let randomness = window.runs(root)?.draw(threshold)?;
            let any = Digest::of(b"");
            let hashes = vec![any; window.pages as usize];
            let (queries, _) = randomness.into_queries(any, window.level.pages.start, &hashes)?;
            cost.rounds += 1;
            for query in queries {
                cost.sent_bytes += query.to_bytes().len() as u64;
                let body = AnswerHeader::new(&query, 0..u64::MAX).body_bytes();
                cost.received_bytes += AnswerHeader::BYTES as u64 + body;
            }
        }
        Ok(cost)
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
