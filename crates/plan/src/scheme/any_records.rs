//! Retrieves any records at all by `buckets`, for a client that has no manifest, such as a lookup of many keys.

use std::fmt;
use std::ops::Range;

use itertools::Itertools;

use super::buckets::{BucketScheme, DrawnBuckets, fewest_per_table};
use super::placement::queries;
use super::runs::{cut_of_records, file_at};
use crate::arithmetic::Threshold;
use crate::basics::{Digest, Error, Randomness, Result, SystemSeeded, limits};
use crate::decoding::Secret;
use crate::wire::{Buckets, Query};

/// Every choice of up to some number of records, within a range of a store's records.
#[derive(Debug, Clone)]
pub struct AnyRecords {
    records: Range<u32>,
    record_bytes: u32,
    most_wanted: u32,
    per_table: u32,
    is_short: bool,
}

/// The buckets and the randomness for one retrieval of [`AnyRecords`], drawn before it is known which records are
/// wanted. Its `Debug` form shows none of it.
pub struct BucketRandomness {
    records: AnyRecords,
    threshold: Threshold,
    drawn: DrawnBuckets,
}

impl AnyRecords {
    /// Up to `most_wanted` of `records`, each of which has `record_bytes` bytes. The store must be over GF(256).
    ///
    /// # Errors
    ///
    /// Fails if there are no records, or if a number is past a limit.
    pub fn new(records: Range<u32>, record_bytes: u32, most_wanted: u32) -> Result<Self> {
        limits::at_most("messages", records.end.into(), limits::MESSAGES)?;
        limits::at_most("messages in a set", most_wanted.into(), limits::SET_SIZE)?;
        if records.is_empty() {
            return Err(Error::Invalid(format!("the range {records:?} has no records")));
        }
        let per_table = fewest_per_table(most_wanted.min(records.len() as u32));
        Ok(Self { records, record_bytes, most_wanted, per_table, is_short: false })
    }

    /// A number of records that never takes more than `buckets` buckets, and is nearly the largest such.
    pub fn most_wanted_in(buckets: u32) -> u32 {
        // Up to four records take one bucket a table. More take under 40, and a quarter more than they are.
        let few = if buckets >= Buckets::TABLES { Buckets::TABLES } else { 0 };
        (buckets.saturating_sub(40) / 5 * 4).max(few)
    }

    /// Sets whether the queries are [short](crate::BoundPlan::with_short_queries).
    #[must_use]
    pub fn with_short_queries(self, is_short: bool) -> Self {
        Self { is_short, ..self }
    }

    /// Uses `per_table` buckets in each table, even if those are too few. It lets tests see a matching fail.
    #[doc(hidden)]
    #[must_use]
    pub fn with_buckets_per_table(self, per_table: u32) -> Self {
        Self { per_table, ..self }
    }

    /// The number of buckets, and so of symbols in each answer.
    pub fn buckets(&self) -> u32 {
        Buckets::TABLES * self.per_table
    }

    /// Draws for the servers of `threshold`, with randomness from the operating system.
    ///
    /// # Errors
    ///
    /// Fails if the system gives no randomness, and otherwise as [`draw_with`](Self::draw_with) does.
    pub fn draw(&self, threshold: Threshold) -> Result<BucketRandomness> {
        self.draw_with(threshold, &mut SystemSeeded::new()?)
    }

    /// Draws with the caller's randomness. Use it only in tests: whoever can predict it learns the records.
    ///
    /// # Errors
    ///
    /// Fails if the queries would be past a limit, or are to be short on more than two servers.
    pub fn draw_with(
        &self,
        threshold: Threshold,
        randomness: &mut dyn Randomness,
    ) -> Result<BucketRandomness> {
        let Self { is_short, per_table, .. } = *self;
        let scheme =
            BucketScheme { threshold, is_short, per_table, messages: self.records.clone() };
        let drawn =
            scheme.draw(cut_of_records(self.record_bytes, threshold)?.cell_bytes(), randomness)?;
        Ok(BucketRandomness { records: self.clone(), threshold, drawn })
    }
}

impl BucketRandomness {
    /// Makes one query for each server of `store` for the `wanted` records, which come with their hashes and may
    /// repeat. Returns those, the checked secret, and the bucket of each wanted record. A record has none if it did
    /// not fit, which has a chance under 2^-40: send the queries all the same, and never draw again.
    ///
    /// The secret's files are the buckets, in order. An empty one must have the hash `blank`, which should be that of
    /// a record of zeros. So the work, here and in decoding, depends only on the length of `wanted`.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Demand`] if too many records are wanted, or if one lies outside the range.
    pub fn into_queries(
        self,
        store: Digest,
        wanted: &[(u32, Digest)],
        blank: Digest,
    ) -> Result<(Vec<Query>, Secret, Vec<Option<u32>>)> {
        let records = wanted.iter().map(|&(record, _)| record).collect_vec();
        let AnyRecords { records: ref range, record_bytes, most_wanted, .. } = self.records;
        if records.len() > most_wanted as usize || !records.iter().all(|at| range.contains(at)) {
            return Err(Error::Demand("the records are too many, or lie outside the range".into()));
        }
        let (draft, matched) = self.drawn.into_draft(&records)?;
        let queries = queries(store, cut_of_records(record_bytes, self.threshold)?, draft.symbols)?;

        let mut expected = vec![None; self.records.buckets() as usize];
        let mut hashes = vec![blank; expected.len()];
        for (&(record, hash), bucket) in wanted.iter().zip(&matched) {
            if let Some(bucket) = *bucket {
                expected[bucket as usize] = Some(record);
                hashes[bucket as usize] = hash;
            }
        }
        let file = |(bucket, hash)| file_at(bucket, bucket, record_bytes, hash);
        let files = (0..).zip(hashes).map(file).collect_vec();
        let describe = |carried: &[Option<u32>]| {
            let others =
                || Error::Incorrect("the buckets carry other records than were matched".into());
            (carried == expected).then(|| files.clone()).ok_or_else(others)
        };
        let secret = draft.recipe.into_checked_secret(&queries, files.clone(), describe)?;
        Ok((queries, secret, matched))
    }
}

impl fmt::Debug for BucketRandomness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BucketRandomness").field("records", &self.records).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_records_for_some_buckets_take_no_more_than_those() {
        for buckets in (4..700).chain([1024, 2048, 4096, 8192]) {
            let most = AnyRecords::most_wanted_in(buckets);
            let taken = AnyRecords::new(0..1 << 20, 1, most).unwrap().buckets();
            assert!(taken <= buckets && taken + 45 >= buckets * 9 / 10, "{buckets} {taken}");
        }
    }
}
