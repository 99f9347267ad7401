//! How much memory a query takes while it is read and answered.
//!
//! A query's file is compact, and its parsed form is not: an empty symbol is 3 bytes in the file and over 100 in
//! memory. A limit on the file's length is therefore a poor limit on memory. This module estimates the memory from
//! the number of items in a query, so that a reader can stop before it allocates them.
//!
//! Each figure is an upper bound. It allows for vectors that have doubled past their length, for the allocator's
//! rounding, and for the tables that the engine builds for each item. Digits and weights are not counted, since
//! they take the same bytes in memory as in the file. A short key is counted with the digits that it expands to.
//! `crates/http/tests/query_memory.rs` checks the figures.

use crate::basics::{Result, limits};

const SYMBOL_BYTES: u64 = 192;
const TERM_BYTES: u64 = 48;
/// What a dense or weighted symbol takes in addition, for its class.
const CLASS_BYTES: u64 = 256;
const RUN_BYTES: u64 = 32;

/// The memory of a symbol that lists `terms` terms.
pub(super) fn of_listed_symbol(terms: u64) -> u64 {
    terms.saturating_mul(TERM_BYTES).saturating_add(SYMBOL_BYTES)
}

/// The memory of a dense or weighted symbol whose class has `runs` runs.
pub(super) fn of_class_symbol(runs: u64) -> u64 {
    runs.saturating_mul(RUN_BYTES).saturating_add(SYMBOL_BYTES + CLASS_BYTES)
}

/// The memory that a reader has used so far, and the most that it may use.
pub(super) struct MemoryLimit {
    used: u64,
    limit: u64,
}

impl MemoryLimit {
    pub(super) fn new(limit: u64) -> Self {
        Self { used: 0, limit }
    }

    /// Counts `bytes` that are about to be allocated, and fails if they would exceed the limit.
    pub(super) fn charge(&mut self, bytes: u64) -> Result<()> {
        self.used = self.used.saturating_add(bytes);
        limits::at_most("bytes of memory for a query's symbols", self.used, self.limit)
    }
}
