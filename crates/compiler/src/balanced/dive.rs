//! Looks for a whole solution at the optimal rate, by many short searches from random vertices.
//!
//! At that rate no symbol is idle. Take the demand `{a, c}` on two servers, and all the symbols whose
//! interference is `b`: those on `b`, `a + b`, `b + c` and `a + b + c`. Each pairing uses up two of them,
//! so their number must be even. A linear program cannot see that. Branch and bound meets it only after
//! it has fixed all four, and with dozens of such conditions it gets nowhere.
//!
//! So a dive also branches on the *sum* of the pairings with one interference. Each dive:
//!
//! 1. keeps the supports that some optimal vertex has used, and a few others, so that its program is small;
//! 2. gives them random costs that favour short symbols, which pair in the fewest ways;
//! 3. rounds one fraction up, solves again, and goes on until all is whole;
//! 4. tries the other way at a dead end, and gives up after a few of those.
//!
//! It finds solutions, and never shows that there is none.

use std::collections::BTreeMap;
use std::time::Duration;

use itertools::Itertools;
use rand::prelude::*;

use crate::mask::Mask;
use crate::program::Program;
use crate::program::model::Key;
use crate::solver::float::Floating;
use crate::solver::relaxation::{Bound, Relaxation};

/// Once in this many dives, every support is kept. The supports that its vertex uses become favoured ones.
const DIVES_PER_SURVEY: u32 = 10;
/// The chance that a dive keeps a support that is not favoured.
const OTHER_SUPPORTS: f64 = 0.2;
const MOST_DEAD_ENDS: u32 = 30;
const TOLERANCE: f64 = 1e-6;

/// The optimal face of a program: the variables and constraints that remain once the rate must be optimal.
pub(super) struct Face {
    pub(super) program: Program,
    /// The key of each variable, with the set that it serves.
    pub(super) keys: Vec<(Mask, Key)>,
}

pub(super) struct Dives {
    face: Face,
    is_favoured: Vec<bool>,
    count: u32,
    random: SmallRng,
}

impl Dives {
    pub(super) fn new(face: Face) -> Self {
        let is_favoured = vec![false; face.keys.len()];
        Self { face, is_favoured, count: 0, random: SmallRng::seed_from_u64(1) }
    }

    /// Makes one dive, for as long as `is_wanted`. Each linear program in it may take `time_limit`.
    pub(super) fn next(
        &mut self,
        share: u64,
        time_limit: Duration,
        is_wanted: &dyn Fn() -> bool,
    ) -> Option<Vec<u64>> {
        let is_survey = self.count.is_multiple_of(DIVES_PER_SURVEY);
        let kept = self.pick_variables(if is_survey { 1.0 } else { OTHER_SUPPORTS });
        let keys = kept.iter().map(|&at| self.face.keys[at]).collect_vec();
        let mut program = Floating::new(&self.face.program.restricted(&kept), share as f64);
        program.costs = keys.iter().map(|&(_, key)| cost(key, self.random.random())).collect();

        let root = Relaxation::solve(&program, time_limit);
        // A survey that ran out of time is repeated.
        self.count += u32::from(root.is_some() || !is_survey);
        let root = root?;
        if is_survey {
            for (&at, value) in kept.iter().zip(root.values()) {
                self.is_favoured[at] |= value > TOLERANCE;
            }
            return None;
        }

        let stages = stages(&keys, self.random.random());
        let mut dive = Dive { stages: &stages, random: &mut self.random, dead_ends: 0, is_wanted };
        let mut values = vec![0; self.face.keys.len()];
        for (&at, value) in kept.iter().zip(dive.descend(&root)?) {
            values[at] = value.round() as u64;
        }
        Some(values)
    }

    /// Picks the variables for one dive: the favoured symbols, each other symbol with the given `chance`, and
    /// the pairings and recoveries that those symbols allow.
    fn pick_variables(&mut self, chance: f64) -> Vec<usize> {
        let mut is_kept = Vec::new();
        for (&(_, key), &is_favoured) in self.face.keys.iter().zip(&self.is_favoured) {
            let is_role = key.belongs_to_demand();
            is_kept.push(is_role || is_favoured || self.random.random_bool(chance));
        }
        for row in self.face.program.rows.iter().filter(|row| row.shares == 0) {
            let has_supply = row.terms.iter().any(|&(at, factor)| factor > 0 && is_kept[at]);
            if !has_supply {
                row.terms.iter().for_each(|&(at, _)| is_kept[at] = false);
            }
        }
        is_kept.into_iter().positions(|is_kept| is_kept).collect()
    }
}

/// `noise` is between 0 and 1. Roles cost just enough to break ties, which would stall the solver.
fn cost(key: Key, noise: f64) -> f64 {
    match key {
        Key::Symbols { support } => f64::from(support.count_ones().pow(2)) * (1.0 + 2.0 * noise),
        _ => 0.01 * noise,
    }
}

/// Sums of variables, all of which are made whole before any of the next stage.
type Stage = Vec<Vec<usize>>;

fn stages(keys: &[(Mask, Key)], symbols_go_first: bool) -> [Stage; 4] {
    let mut by_interference = BTreeMap::<_, Vec<_>>::new();
    let mut symbols = Vec::new();
    let mut pairings = Vec::new();
    let mut recoveries = Vec::new();
    for (at, &(demand, key)) in keys.iter().enumerate() {
        match key {
            Key::Symbols { .. } => symbols.push(vec![at]),
            Key::Pairings { side, .. } => {
                by_interference.entry((demand, side & !demand)).or_default().push(at);
                pairings.push(vec![at]);
            }
            _ => recoveries.push(vec![at]),
        }
    }
    let mut stages = [by_interference.into_values().collect(), symbols, pairings, recoveries];
    if symbols_go_first {
        stages.swap(0, 1);
    }
    stages
}

struct Dive<'a> {
    stages: &'a [Stage],
    random: &'a mut SmallRng,
    dead_ends: u32,
    is_wanted: &'a dyn Fn() -> bool,
}

impl<'a> Dive<'a> {
    fn descend(&mut self, node: &Relaxation) -> Option<Vec<f64>> {
        let values = node.values();
        let Some((sum, value)) = self.pick_fraction(&values) else { return Some(values) };
        for bound in [Bound::AtLeast(value.ceil()), Bound::AtMost(value.floor())] {
            if self.dead_ends >= MOST_DEAD_ENDS || !(self.is_wanted)() {
                break;
            }
            let Some(below) = node.tightened(sum, bound) else {
                self.dead_ends += 1;
                continue;
            };
            if let Some(values) = self.descend(&below) {
                return Some(values);
            }
        }
        None
    }

    /// Any sum of the earliest stage that has one that is not whole, and its value.
    fn pick_fraction(&mut self, values: &[f64]) -> Option<(&'a [usize], f64)> {
        self.stages.iter().find_map(|stage| {
            let sums = stage.iter().map(|sum| (&sum[..], sum.iter().map(|&at| values[at]).sum()));
            sums.filter(|&(_, value): &(_, f64)| (value - value.round()).abs() > TOLERANCE)
                .choose(self.random)
        })
    }
}
