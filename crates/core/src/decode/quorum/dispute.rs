//! Finds where the answers disagree, and which servers agree with each other.
//!
//! A *check* is a sum of the answers that is zero if all are right: one spare answer minus its prediction.
//! A *witness* is one byte of every answer, at a place where a check fails. Each witness costs one check,
//! as in Gaussian elimination, and the others are changed so that it passes them. So there are at most S,
//! and once no remaining check fails anywhere, servers that agree on the witnesses agree on every byte.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use gf256::gf256;
use itertools::Itertools;
use pssr_plan::Threshold;

use super::answers::{Answers, first_nonzero};
use crate::buffer::Buffer;
use crate::decode::executor::Executor;
use crate::error::Result;

/// A factor or a byte for each server that answered.
type Factors = Vec<u8>;

pub(super) struct Dispute {
    threshold: Threshold,
    witnesses: Vec<Factors>,
    /// For each symbol, the stripes in which a check fails, ascending.
    stripes: Vec<Vec<u64>>,
}

struct Evidence {
    /// The checks that every witness so far passes.
    checks: Vec<Factors>,
    witnesses: Vec<Factors>,
}

impl Dispute {
    pub(super) fn find(answers: &Answers<'_, impl Executor>, threshold: Threshold) -> Result<Self> {
        let checks = checks(threshold, answers.present())?;
        let evidence = Mutex::new(Evidence { checks: checks.clone(), witnesses: Vec::new() });
        let stripes = Mutex::new(vec![Vec::new(); answers.symbols()]);

        let bytes = answers.body(answers.present()[0]).len() * answers.present().len();
        let bytes_read = (bytes * checks.len()) as u64;
        let cells = (0..answers.symbols()).flat_map(|symbol| {
            (0..).zip(answers.cells(symbol)).map(move |(stripe, cell)| (symbol, stripe, cell))
        });
        answers.executor.for_each(bytes_read, cells, |buffer, (symbol, stripe, cell)| {
            let mut witness = witness_in(answers, cell, &checks, buffer);
            if witness.is_some() {
                lock(&stripes)[symbol].push(stripe);
            }
            while let Some(found) = witness {
                let remaining = lock(&evidence).admit(found);
                witness = witness_in(answers, cell, &remaining, buffer);
            }
        });

        let mut stripes = std::mem::take(&mut *lock(&stripes));
        for of_symbol in &mut stripes {
            of_symbol.sort_unstable();
        }
        let witnesses = std::mem::take(&mut lock(&evidence).witnesses);
        Ok(Self { threshold, witnesses, stripes })
    }

    /// Whether the answers disagree anywhere in a symbol.
    pub(super) fn touches(&self, symbol: usize) -> bool {
        !self.stripes[symbol].is_empty()
    }

    /// Whether the answers disagree in these `stripes` of `symbol`.
    pub(super) fn touches_stripes(&self, symbol: usize, stripes: Range<u64>) -> bool {
        let disputed = &self.stripes[symbol];
        let first = disputed.partition_point(|&stripe| stripe < stripes.start);
        disputed.get(first).is_some_and(|stripe| stripes.contains(stripe))
    }

    /// Every largest set of servers whose answers agree with each other, sorted by size from the largest down.
    pub(super) fn groups(&self, present: &[u32]) -> Result<Vec<Vec<u32>>> {
        if self.witnesses.is_empty() {
            return Ok(vec![present.to_vec()]);
        }
        let mut groups = Vec::new();
        for founders in present.iter().copied().combinations(self.threshold.needed() as usize) {
            let mut group = Vec::new();
            for &server in present {
                if founders.contains(&server) || self.agrees(server, &founders, present)? {
                    group.push(server);
                }
            }
            groups.push(group);
        }
        Ok(groups.into_iter().unique().sorted_by_key(|group| Reverse(group.len())).collect())
    }

    fn agrees(&self, server: u32, founders: &[u32], present: &[u32]) -> Result<bool> {
        let check = check_of(self.threshold, server, founders, present)?;
        Ok(self.witnesses.iter().all(|witness| product(&check, witness) == gf256(0)))
    }
}

impl Evidence {
    /// Adds `witness`, and returns the checks that remain. It changes nothing if another thread has already found
    /// an equivalent witness.
    fn admit(&mut self, witness: Factors) -> Vec<Factors> {
        let failed = self.checks.iter().position(|check| product(check, &witness) != gf256(0));
        if let Some(failed) = failed {
            let failed = self.checks.swap_remove(failed);
            for check in &mut self.checks {
                let share = product(check, &witness) / product(&failed, &witness);
                for (factor, &of_failed) in check.iter_mut().zip(&failed) {
                    *factor ^= (share * gf256(of_failed)).0;
                }
            }
            self.witnesses.push(witness);
        }
        self.checks.clone()
    }
}

/// Returns one check for each server that answered, beyond the first ones that are needed.
fn checks(threshold: Threshold, present: &[u32]) -> Result<Vec<Factors>> {
    let (first, spare) = present.split_at(threshold.needed() as usize);
    spare.iter().map(|&server| check_of(threshold, server, first, present)).collect()
}

/// Returns the check that subtracts, from the answer of `server`, its prediction from the answers of the servers
/// `from`.
fn check_of(threshold: Threshold, server: u32, from: &[u32], present: &[u32]) -> Result<Factors> {
    let prediction = threshold.prediction(from, server)?;
    let factor = |other: &u32| match from.binary_search(other) {
        Ok(place) => prediction[place],
        Err(_) => u8::from(*other == server),
    };
    Ok(present.iter().map(factor).collect())
}

fn witness_in(
    answers: &Answers<'_, impl Executor>,
    cell: &Range<usize>,
    checks: &[Factors],
    buffer: &mut Buffer,
) -> Option<Factors> {
    let present = answers.present();
    let place = checks.iter().find_map(|check| {
        let operands = present.iter().zip(check).map(|(&server, &factor)| (server, factor.into()));
        first_nonzero(answers.sum(operands, cell.clone(), buffer))
    })?;
    Some(present.iter().map(|&server| answers.body(server)[cell.start + place]).collect())
}

fn product(check: &[u8], witness: &[u8]) -> gf256 {
    check.iter().zip(witness).map(|(&factor, &byte)| gf256(factor) * gf256(byte)).sum()
}

/// A poisoned lock means that another thread is panicking, and the executor is about to pass that on.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
