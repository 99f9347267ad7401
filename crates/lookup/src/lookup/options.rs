//! What a batch of lookups may ask of its servers.

use pssr_plan::Threshold;

/// The servers of a [`BatchLookup`](crate::BatchLookup), and the forms of query that they may be sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BatchOptions {
    pub(super) threshold: Threshold,
    pub(super) allows_buckets: bool,
    pub(super) is_short: bool,
    pub(super) buckets_per_table: Option<u32>,
    pub(super) round_bytes: u64,
}

impl BatchOptions {
    /// Options for the servers of `threshold`, which read buckets. Queries are not short.
    pub fn new(threshold: Threshold) -> Self {
        Self {
            threshold,
            allows_buckets: true,
            is_short: false,
            buckets_per_table: None,
            round_bytes: crate::limits::ROUND_BYTES,
        }
    }

    /// Sets whether the servers read buckets. If they do not, every search is made by itself.
    #[must_use]
    pub fn with_buckets(self, allows_buckets: bool) -> Self {
        Self { allows_buckets, ..self }
    }

    /// Sets whether queries are short. Those need exactly two servers, and their privacy rests on AES-128.
    #[must_use]
    pub fn with_short_queries(self, is_short: bool) -> Self {
        Self { is_short, ..self }
    }

    /// Fetches at most about `bytes` of pages in one round. Fewer take less memory, and more passes over the
    /// catalog. The default and the most is [`ROUND_BYTES`](crate::limits::ROUND_BYTES).
    #[must_use]
    pub fn with_round_bytes(self, bytes: u64) -> Self {
        Self { round_bytes: bytes.min(crate::limits::ROUND_BYTES), ..self }
    }

    /// Fetches every level by this many buckets in each table, even if those are too few. It lets tests see a
    /// matching fail.
    #[doc(hidden)]
    #[must_use]
    pub fn with_buckets_per_table(self, per_table: u32) -> Self {
        Self { buckets_per_table: Some(per_table), ..self }
    }
}
