//! The size of page with which a lookup on two servers costs least.
//!
//! A query has a bit for each page, and an answer is a window of pages. So small pages make long queries, and large
//! ones long answers. For 5 GB of short rows, pages of 8, 16 and 32 KiB cost each server about 98, 69 and 82 KiB. Short
//! queries cost next to nothing, so with those only the answers count.
//!
//! This must give the same on every machine, so it is all whole numbers.

use pssr_lookup::format::{PAGE_SIZES, TOP_BYTES, entries};

/// The size of a slot whose separator has an ordinary length.
const SLOT_BYTES: u64 = 44;

/// What the cost of a lookup follows from, apart from the size of a page.
#[derive(Debug, Clone, Copy)]
pub(super) struct CostModel {
    /// The bytes of all the entries.
    total_bytes: u64,
    window: u64,
    has_short_queries: bool,
}

impl CostModel {
    pub(super) fn new(total_bytes: u64, window: u64) -> Self {
        Self { total_bytes, window, has_short_queries: false }
    }

    pub(super) fn best_page_bytes(self) -> u32 {
        let sizes = (PAGE_SIZES.start().ilog2()..=PAGE_SIZES.end().ilog2()).map(|power| 1 << power);
        sizes.min_by_key(|&bytes| self.bytes_a_server(bytes)).unwrap_or(*PAGE_SIZES.start())
    }

    /// If some size of page makes a lookup with short queries cost at most two thirds of what it does with pages of
    /// `page_bytes`, returns that size, and that cost on two servers.
    pub(super) fn better_for_short_queries(self, page_bytes: u32) -> Option<(u32, u64)> {
        let short = Self { has_short_queries: true, ..self };
        let best = short.best_page_bytes();
        let least_bytes = short.bytes_a_server(best);
        (3 * least_bytes <= 2 * short.bytes_a_server(page_bytes)).then_some((best, 2 * least_bytes))
    }

    /// Estimates the bytes that a lookup exchanges with each server, if pages have `page_bytes`.
    fn bytes_a_server(self, page_bytes: u32) -> u64 {
        let page = u64::from(page_bytes);
        let mut pages = self.total_bytes.div_ceil(page).max(1);
        let mut fetched = u64::from(entries::pages_for(self.window, page_bytes));
        let mut cost = 0;
        loop {
            let query_bytes = if self.has_short_queries { 0 } else { pages / 8 };
            cost += query_bytes + fetched.min(pages) * page;
            if pages * SLOT_BYTES <= TOP_BYTES as u64 {
                return cost;
            }
            pages = pages.div_ceil(page / SLOT_BYTES);
            fetched = 1 + (fetched - 1).div_ceil(page / SLOT_BYTES);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn smaller_pages_are_suggested_for_short_queries_only_in_a_large_catalog() {
        let suggestion = |total_bytes| {
            let model = CostModel::new(total_bytes, 50);
            model.better_for_short_queries(model.best_page_bytes())
        };
        assert_eq!(suggestion(50_000_000), None);
        assert_eq!(suggestion(5_000_000_000), Some((4096, 2 * 3 * 4096)));
    }
}
