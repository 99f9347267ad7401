//! The sizes of a catalog's entries, and the size of page that suits them.

use pssr_lookup::format::{PAGE_SIZES, TOP_BYTES, entries};

/// How many of the longest entries are remembered with their keys.
const NAMED: usize = 3;

#[derive(Debug)]
pub(super) struct Tally {
    pub(super) total_bytes: u64,
    /// The keys and lengths of the longest entries, the longest first.
    pub(super) longest: Vec<(Vec<u8>, u64)>,
    /// For each n, the number of entries whose length rounds up to 2^n.
    by_size: [u64; 32],
}

impl Tally {
    pub(super) fn new() -> Self {
        Self { total_bytes: 0, longest: Vec::new(), by_size: [0; 32] }
    }

    pub(super) fn add(&mut self, key: &[u8], entry_bytes: u64) {
        self.total_bytes += entry_bytes;
        self.by_size[entry_bytes.next_power_of_two().ilog2() as usize] += 1;
        if self.longest.get(NAMED - 1).is_none_or(|&(_, bytes)| entry_bytes > bytes) {
            let rank = self.longest.partition_point(|&(_, bytes)| bytes >= entry_bytes);
            self.longest.insert(rank, (key.into(), entry_bytes));
            self.longest.truncate(NAMED);
        }
    }

    pub(super) fn longest_entry(&self) -> u64 {
        self.longest.first().map_or(0, |&(_, bytes)| bytes)
    }

    /// Returns the smallest power of two that holds 99 entries in 100, or all but the remembered ones.
    pub(super) fn usual_window(&self) -> u64 {
        let mut beyond: u64 = self.by_size.iter().sum();
        let few = (beyond / 100).max((beyond / 4).min(NAMED as u64));
        let holds_most = self.by_size.iter().position(|count| {
            beyond -= count;
            beyond <= few
        });
        1 << holds_most.unwrap_or(0)
    }
}

/// The size of page with which a lookup on two servers costs least.
///
/// A query has a bit for each page, and an answer is a window of pages. So small pages make long
/// queries, and large ones long answers. For 5 GB of short rows, pages of 8, 16 and 32 KiB cost each
/// server about 98, 69 and 82 KiB. This must give the same on every machine, so it is all whole numbers.
pub(super) fn best_page_bytes(total_bytes: u64, window: u64) -> u32 {
    /// The size of a slot whose separator has an ordinary length.
    const SLOT_BYTES: u64 = 44;
    let cost = |&page_bytes: &u32| {
        let page = u64::from(page_bytes);
        let mut pages = total_bytes.div_ceil(page).max(1);
        let mut fetched = u64::from(entries::pages_for(window, page_bytes));
        let mut cost = 0;
        loop {
            cost += pages / 8 + fetched.min(pages) * page;
            if pages * SLOT_BYTES <= TOP_BYTES as u64 {
                return cost;
            }
            pages = pages.div_ceil(page / SLOT_BYTES);
            fetched = 1 + (fetched - 1).div_ceil(page / SLOT_BYTES);
        }
    };
    let sizes = (PAGE_SIZES.start().ilog2()..=PAGE_SIZES.end().ilog2()).map(|power| 1 << power);
    sizes.min_by_key(cost).unwrap_or(*PAGE_SIZES.start())
}
