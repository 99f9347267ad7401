//! The layered scheme on runs of records, for a client that has no manifest.
//!
//! Position mod D gives the classes, as for any contiguous family. One thing differs: every symbol also
//! adds the record that follows the range. It cancels like all other interference, and since no symbol
//! is then empty, the answers have one size whatever was drawn.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::layered::{self, Placed};
use super::plan::Plan;
use crate::arithmetic::{Cut, Field};
use crate::basics::{Digest, Error, Fresh, Randomness, Result, limits};
use crate::check;
use crate::decoding::Step;
use crate::wire::{Class, Digits, Query};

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
    servers: u32,
    classes: Vec<(Placed, Digits)>,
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

    /// Draws for so many servers, with randomness from the operating system.
    pub fn draw(&self, servers: u32) -> Result<Unaimed> {
        self.draw_with(servers, &mut Fresh::new()?)
    }

    /// Draws with the caller's randomness. For tests: whoever can predict it learns the run.
    pub fn draw_with(&self, servers: u32, randomness: &mut dyn Randomness) -> Result<Unaimed> {
        Plan::check_servers(servers)?;
        let query_bytes =
            Digits::bytes_for(self.records.len() as u32, servers - 1) * u64::from(servers);
        limits::at_most("bytes in the queries of a retrieval", query_bytes, limits::FILE_BYTES)?;
        let symbol_bytes = self.cut(servers)?.cell_bytes();
        let mut classes = Vec::new();
        for first in self.records.clone().take(self.length as usize) {
            let members = (self.records.end - first).div_ceil(self.length);
            let mut class = Class::default();
            class.push(first, self.length, members);
            class.push(self.records.end, 1, 1);
            let mut digits = Digits::random(members + 1, servers, randomness);
            digits.set(members, 1);
            classes.push((Placed { messages: Arc::new(class), symbol_bytes }, digits));
        }
        Ok(Unaimed { runs: self.clone(), servers, classes })
    }

    /// A record is one stripe, so a subpacket is one cell, and an answer is its symbols end to end.
    fn cut(&self, servers: u32) -> Result<Cut> {
        let subpackets = servers - 1;
        Cut::new(Field::GF256, subpackets, self.record_bytes.div_ceil(subpackets))
    }
}

impl Unaimed {
    /// One query for each server of `store`, and the checked steps that decode the run from the record
    /// `start` on. The work is the same for every run.
    pub fn aim(self, store: Digest, start: u32) -> Result<(Vec<Query>, Vec<Step>)> {
        let Runs { ref records, length, .. } = self.runs;
        if !(records.start..=records.end - length).contains(&start) {
            return Err(Error::Demand("the run lies outside the records".into()));
        }
        let first_class = (start - records.start) % length;
        let mut symbols = vec![Vec::new(); self.servers as usize];
        let mut wanted = Vec::new();
        let mut drawn = Vec::new();
        for (number, (class, digits)) in (0..).zip(self.classes) {
            let message = start + (number + length - first_class) % length;
            drawn.push(layered::aim(&class, digits, message, &mut symbols)?);
            wanted.push(Some(message));
        }

        let cut = self.runs.cut(self.servers)?;
        let query = |(server, symbols)| Query::new(store, server, cut, symbols);
        let queries = (0..).zip(symbols).map(query).collect::<Result<Vec<_>>>()?;
        let steps = layered::steps(self.servers, &wanted, &drawn);
        check::retrieval_decodes(&queries, &steps, Field::GF256)?;
        Ok((queries, steps))
    }
}

impl fmt::Debug for Unaimed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unaimed").field("runs", &self.runs).finish_non_exhaustive()
    }
}
