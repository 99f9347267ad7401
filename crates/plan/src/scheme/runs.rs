//! Retrieves a run of neighbouring records, for a client that has no manifest, such as a lookup.
//!
//! In a run of D records, each has another position mod D. So those positions are the classes, as for any
//! contiguous family. With D = 3, the run 4, 5, 6 takes 6 from the first class, 4 from the second and 5 from
//! the third:
//!
//! ```text
//! 0 3 6 9      1 4 7 10      2 5 8 11
//! ```

use std::fmt;
use std::ops::Range;

use itertools::Itertools;

use super::by_class::{DrawnClasses, StoreClass};
use super::class_schemes::class_scheme;
use super::every_record::EveryRecord;
use super::layered::EmptySymbols;
use super::placement::queries;
use crate::arithmetic::{Cut, Field, Threshold};
use crate::basics::{Digest, Error, Randomness, Result, SystemSeeded, limits};
use crate::decoding::{Secret, WantedFile};
use crate::wire::{Class, Query};

/// Every run of one length within a range of a store's records.
#[derive(Debug, Clone)]
pub struct Runs {
    records: Range<u32>,
    record_bytes: u32,
    length: u32,
    hiding: Hiding,
}

/// How the queries hide which run is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Hiding {
    InFull,
    Short,
    /// There is only one run, so there is nothing to hide.
    Unneeded,
}

/// The randomness for one retrieval of a run, drawn before it is known which run is wanted. Its `Debug` form
/// shows none of it.
pub struct QueryRandomness {
    runs: Runs,
    cut: Cut,
    classes: Box<dyn DrawnClasses>,
}

impl Runs {
    /// The runs of `length` records among `records`, each of which has `record_bytes` bytes. The store must be
    /// over GF(256), and must have one more record after `records`.
    ///
    /// # Errors
    ///
    /// Fails if `records` hold no such run, or if a number is past a limit.
    pub fn new(records: Range<u32>, record_bytes: u32, length: u32) -> Result<Self> {
        limits::at_most("messages", u64::from(records.end) + 1, limits::MESSAGES)?;
        limits::at_most("messages in a set", length.into(), limits::SET_SIZE)?;
        if !(1..=records.len()).contains(&(length as usize)) {
            return Err(Error::Invalid(format!("the records {records:?} have no run of {length}")));
        }
        Ok(Self { records, record_bytes, length, hiding: Hiding::InFull })
    }

    /// The one run of all the `records`. It hides nothing, so unless servers may collude or fail, each record is
    /// downloaded only once.
    ///
    /// # Errors
    ///
    /// Fails as [`new`](Self::new) does.
    pub fn whole(records: Range<u32>, record_bytes: u32) -> Result<Self> {
        let length = records.len() as u32;
        Ok(Self { hiding: Hiding::Unneeded, ..Self::new(records, record_bytes, length)? })
    }

    /// Sets whether the queries are [short](crate::BoundPlan::with_short_queries).
    #[must_use]
    pub fn with_short_queries(self, is_short: bool) -> Self {
        let hiding = match self.hiding {
            Hiding::Unneeded => Hiding::Unneeded,
            _ if is_short => Hiding::Short,
            _ => Hiding::InFull,
        };
        Self { hiding, ..self }
    }

    /// Draws for the servers of `threshold`, with randomness from the operating system.
    ///
    /// # Errors
    ///
    /// Fails if the system gives no randomness, and otherwise as [`draw_with`](Self::draw_with) does.
    pub fn draw(&self, threshold: Threshold) -> Result<QueryRandomness> {
        self.draw_with(threshold, &mut SystemSeeded::new()?)
    }

    /// Draws with the caller's randomness. Use it only in tests: whoever can predict it learns the run.
    ///
    /// # Errors
    ///
    /// Fails if the queries would be past a limit, or are to be short on more than two servers.
    pub fn draw_with(
        &self,
        threshold: Threshold,
        randomness: &mut dyn Randomness,
    ) -> Result<QueryRandomness> {
        let scheme = if self.hiding == Hiding::Unneeded && threshold.is_basic() {
            Box::new(EveryRecord { servers: threshold.servers() })
        } else {
            let empty_symbols = EmptySymbols::PreventedBy(self.records.end);
            class_scheme(threshold, self.hiding == Hiding::Short, empty_symbols)?
        };
        scheme.check_size(self.length.into(), self.records.len() as u64)?;
        let cut = cut_of_records(self.record_bytes, threshold)?;

        let class_from = |first: u32| {
            let mut class = Class::default();
            class.push(first, self.length, (self.records.end - first).div_ceil(self.length));
            StoreClass::listed(class, cut.cell_bytes())
        };
        let classes = self.records.clone().take(self.length as usize).map(class_from).collect();
        Ok(QueryRandomness { runs: self.clone(), cut, classes: scheme.draw(classes, randomness) })
    }
}

impl QueryRandomness {
    /// Makes one query for each server of `store`, and the checked secret that decodes the run from the record
    /// `start` on. The records of that run have the given `hashes`. The work is the same for every run.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Demand`] if the run lies outside the records, or if there is not one hash for each.
    pub fn into_queries(
        self,
        store: Digest,
        start: u32,
        hashes: &[Digest],
    ) -> Result<(Vec<Query>, Secret)> {
        let Runs { records, length, record_bytes, .. } = self.runs;
        let is_within = (records.start..=records.end - length).contains(&start);
        if !is_within || hashes.len() != length as usize {
            let cause = "the run lies outside the records, or has not a hash for each";
            return Err(Error::Demand(cause.into()));
        }
        let first_class = (start - records.start) % length;
        let wanted_from = |class| Some(start + (class + length - first_class) % length);
        let draft = self.classes.into_draft((0..length).map(wanted_from).collect())?;
        let queries = queries(store, self.cut, draft.symbols)?;

        let file = |(position, &hash)| file_at(position, start + position, record_bytes, hash);
        let files = (0..).zip(hashes).map(file).collect_vec();
        let describe = |record: &Option<u32>| {
            let outside = || Error::Incorrect("a symbol carries a record outside the run".into());
            let file = record.and_then(|record| files.get(record.wrapping_sub(start) as usize));
            file.cloned().ok_or_else(outside)
        };
        let describe_all = |records: &[Option<u32>]| records.iter().map(describe).collect();
        let secret = draft.recipe.into_checked_secret(&queries, files.clone(), describe_all)?;
        Ok((queries, secret))
    }
}

/// A record is one stripe, so a subpacket is one cell, and an answer is its symbols end to end.
pub(super) fn cut_of_records(record_bytes: u32, threshold: Threshold) -> Result<Cut> {
    let subpackets = threshold.subpackets();
    Cut::new(Field::GF256, subpackets, record_bytes.div_ceil(subpackets))
}

/// A record as the file at `position` of a secret. It is named by that position, since the length of its own number
/// would vary with the demand.
pub(super) fn file_at(position: u32, message: u32, record_bytes: u32, hash: Digest) -> WantedFile {
    WantedFile::new(message, (position + 1).to_string(), record_bytes.into(), hash)
}

impl fmt::Debug for QueryRandomness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QueryRandomness").field("runs", &self.runs).finish_non_exhaustive()
    }
}
