//! Runs of records, for a client that has no manifest. Position mod D gives the classes, as for any
//! contiguous family.
//!
//! Servers that collude or fail get the threshold scheme, and others the layered one. In that, every
//! symbol also adds the record that follows the range. It cancels like all other interference, and since
//! no symbol is then empty, the answers have one size whatever was drawn.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use super::classes::Placed;
use super::layered;
use super::threshold::{self, Masks};
use crate::arithmetic::{Cut, Field, Threshold};
use crate::basics::{Digest, Error, Fresh, Randomness, Result, limits};
use crate::check;
use crate::decoding::{Secret, Spread, WantedFile};
use crate::wire::{Class, Digits, Query, Symbol};

/// Every run of one length within a range of a store's records.
#[derive(Debug, Clone)]
pub struct Runs {
    records: Range<u32>,
    record_bytes: u32,
    length: u32,
}

/// The randomness for one retrieval of a run, drawn before it is known which. Its `Debug` form shows
/// none of it.
pub struct Unaimed {
    runs: Runs,
    threshold: Threshold,
    classes: Vec<(Placed, Noise)>,
}

/// What hides the wanted member of a class.
enum Noise {
    Digits(Digits),
    Masks(Masks),
}

impl Runs {
    /// The store must be over GF(256), and must have one more record after `records`.
    pub fn new(records: Range<u32>, record_bytes: u32, length: u32) -> Result<Self> {
        limits::at_most("messages", u64::from(records.end) + 1, limits::MESSAGES)?;
        limits::at_most("messages in a set", length.into(), limits::SET_SIZE)?;
        if !(1..=records.len()).contains(&(length as usize)) {
            return Err(Error::Invalid(format!("the records {records:?} have no run of {length}")));
        }
        Ok(Self { records, record_bytes, length })
    }

    /// Draws for these servers, with randomness from the operating system.
    pub fn draw(&self, threshold: Threshold) -> Result<Unaimed> {
        self.draw_with(threshold, &mut Fresh::new()?)
    }

    /// Draws with the caller's randomness. For tests: whoever can predict it learns the run.
    pub fn draw_with(
        &self,
        threshold: Threshold,
        randomness: &mut dyn Randomness,
    ) -> Result<Unaimed> {
        self.check_size(threshold)?;
        let symbol_bytes = self.cut(threshold)?.cell_bytes();
        let mut classes = Vec::new();
        for first in self.records.clone().take(self.length as usize) {
            let members = (self.records.end - first).div_ceil(self.length);
            let mut class = Class::default();
            class.push(first, self.length, members);
            let noise = if threshold.is_basic() {
                class.push(self.records.end, 1, 1);
                let mut digits = Digits::random(members + 1, threshold.servers(), randomness);
                digits.set(members, 1);
                Noise::Digits(digits)
            } else {
                Noise::Masks(Masks::draw(threshold, members, randomness))
            };
            classes.push((Placed { messages: Arc::new(class), symbol_bytes }, noise));
        }
        Ok(Unaimed { runs: self.clone(), threshold, classes })
    }

    fn check_size(&self, threshold: Threshold) -> Result<()> {
        let records = self.records.len() as u32;
        if !threshold.is_basic() {
            return threshold::check_size(threshold, self.length.into(), records.into());
        }
        let servers = threshold.servers();
        let query_bytes = Digits::bytes_for(records, servers - 1) * u64::from(servers);
        limits::at_most("bytes in the queries of a retrieval", query_bytes, limits::FILE_BYTES)
    }

    /// A record is one stripe, so a subpacket is one cell, and an answer is its symbols end to end.
    fn cut(&self, threshold: Threshold) -> Result<Cut> {
        let subpackets = threshold.subpackets();
        Cut::new(Field::GF256, subpackets, self.record_bytes.div_ceil(subpackets))
    }
}

impl Unaimed {
    /// One query for each server of `store`, and the checked secret that decodes the run from the record
    /// `start` on, whose records have these `hashes`. The work is the same for every run.
    pub fn aim(self, store: Digest, start: u32, hashes: &[Digest]) -> Result<(Vec<Query>, Secret)> {
        let Self { runs, threshold, classes } = self;
        let Runs { ref records, length, record_bytes } = runs;
        let is_within = (records.start..=records.end - length).contains(&start);
        if !is_within || hashes.len() != length as usize {
            let cause = "the run lies outside the records, or has not a hash for each";
            return Err(Error::Demand(cause.into()));
        }
        let first_class = (start - records.start) % length;
        let of_class = |class| Some(start + (class + length - first_class) % length);
        let wanted = (0..length).map(of_class).collect_vec();

        let mut symbols = vec![Vec::<Symbol>::new(); threshold.servers() as usize];
        let mut drawn = Vec::new();
        for ((class, noise), &message) in classes.into_iter().zip(&wanted) {
            let index = class.index_for(message)?;
            match noise {
                Noise::Digits(digits) => {
                    drawn.push(layered::aim(&class, digits, index, &mut symbols))
                }
                Noise::Masks(masks) => masks.aim(threshold, &class, index, &mut symbols),
            }
        }
        let cut = runs.cut(threshold)?;
        let query = |(server, symbols)| Query::new(store, server, cut, symbols);
        let queries = (0..).zip(symbols).map(query).collect::<Result<Vec<_>>>()?;

        // A record is named by its place in the run, since the length of its number would vary.
        let file = |(place, &hash): (u32, _)| {
            WantedFile::new(start + place, (place + 1).to_string(), record_bytes.into(), hash)
        };
        let files = (0..).zip(hashes).map(file).collect_vec();
        let secret = if threshold.is_basic() {
            let steps = layered::steps(threshold.servers(), &wanted, &drawn);
            let secret = Secret::with_steps(&queries, files, steps)?;
            check::retrieval_decodes(&queries, secret.steps(), Field::GF256)?;
            secret
        } else {
            let spread = spread_of(&queries, threshold, &files)?;
            Secret::with_spread(&queries, files, spread)?
        };
        Ok((queries, secret))
    }
}

/// Checks that the queries carry the records of `run`, and says which symbol carries which.
fn spread_of(queries: &[Query], threshold: Threshold, run: &[WantedFile]) -> Result<Spread> {
    let record = |message: u32| {
        let place = message.wrapping_sub(run[0].message());
        let stray = || Error::Incorrect("a symbol carries a record outside the run".into());
        run.get(place as usize).cloned().ok_or_else(stray)
    };
    let carried = check::carried_messages(queries, threshold)?.into_iter().map(record);
    Ok(Spread::new(threshold, carried.try_collect()?))
}

impl fmt::Debug for Unaimed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unaimed").field("runs", &self.runs).finish_non_exhaustive()
    }
}
