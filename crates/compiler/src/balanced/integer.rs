//! The integer programs of one family, from the most symmetric, which are quickest, to the paper's
//! own, which alone can show that there is no solution.
//!
//! Each such program is a *level*. A solution of any level is a scheme. But a symmetric level may have
//! none at a share where the paper's has one, since an average of whole solutions need not be whole.

use std::ops::RangeInclusive;
use std::sync::mpsc;

use itertools::Itertools;

use super::dive::Face;
use super::diver::Candidate;
use super::rounding::Rounding;
use crate::counts::Counts;
use crate::deadline::Deadline;
use crate::instance::Instance;
use crate::optimum;
use crate::program::Program;
use crate::program::orbits::{Reduced, Symmetry};
use crate::solver::float::{Floating, FloatingRow, Outcome};
use crate::solver::{Point, exact};

pub(super) struct Programs {
    pub(super) levels: Vec<Level>,
    /// An optimal vertex of the first level, if one was found.
    vertex: Option<Point>,
}

pub(super) struct Level {
    reduced: Reduced,
    /// The members of every set. Each adds a share to the symbols, outside the program.
    common: u64,
    /// Whether this is the paper's program with no symmetry imposed. If that has no solution, no scheme exists.
    pub(super) is_complete: bool,
    /// What the proof of the optimum leaves of the program at the optimal rate.
    optimal: Option<Part>,
    /// Optima of the linear program for a share of 1. A vertex has few variables to lose to rounding,
    /// and an inner point suggests more supports.
    centres: Vec<Vec<f64>>,
}

/// A program in some of a level's variables.
struct Part {
    program: Program,
    kept: Vec<usize>,
}

/// What one call of the solver found out about a level.
pub(super) struct LevelOutcome {
    pub(super) counts: Option<Counts>,
    /// The level has no solution with fewer symbols than this.
    pub(super) floor: u64,
}

impl LevelOutcome {
    const UNKNOWN: Self = Self { counts: None, floor: 0 };
}

impl Programs {
    pub(super) fn new(
        instance: &Instance,
        proof: Option<exact::Optimum>,
        deadline: Deadline,
    ) -> Option<Self> {
        let whole = Reduced::new(instance, Symmetry::Whole).ok()?;
        let proof = proof.or_else(|| optimum::prove(&whole, deadline.part(0.5)).ok());
        let mut guide = Guide { whole: &whole, proof: proof.as_ref(), centres: Vec::new() };
        let mut vertex = None;
        if let Some(face) = guide.optimal_face(&whole) {
            vertex = exact::vertex(&face.program, deadline.part(0.1));
            if let Some(vertex) = &vertex {
                guide.centres.push(face.spread(vertex.to_floats(), whole.variables.len()));
            }
        }
        guide.centres.extend(proof.as_ref().map(|proof| proof.values.clone()));

        let common = instance.common.len() as u64;
        let mut levels = Vec::new();
        let mut whole_is_complete = false;
        for symmetry in [Symmetry::None, Symmetry::Queries] {
            if deadline.has_passed() {
                break;
            }
            let Ok(reduced) = Reduced::new(instance, symmetry) else { continue };
            let is_complete = symmetry == Symmetry::None;
            // Giving up this symmetry changes nothing, so the level would repeat the first.
            if reduced.variables.len() == whole.variables.len() {
                whole_is_complete = is_complete;
                break;
            }
            let optimal = guide.optimal_face(&reduced);
            let centres = guide.centres_in(&reduced);
            levels.push(Level { reduced, common, is_complete, optimal, centres });
        }
        let optimal = guide.optimal_face(&whole);
        let centres = guide.centres;
        levels.push(Level {
            reduced: whole,
            common,
            is_complete: whole_is_complete,
            optimal,
            centres,
        });
        levels.reverse();
        Some(Self { levels, vertex })
    }

    /// An optimal vertex, scaled until it is whole, if that takes no more than `most_share`.
    pub(super) fn scaled_vertex(&self, most_share: u64) -> Option<Counts> {
        let (share, values) =
            self.vertex.as_ref()?.to_whole().filter(|&(share, _)| share <= most_share)?;
        self.levels[0].counts(self.levels[0].optimal.as_ref(), share, values)
    }

    /// The optimal faces of the most and the least symmetric level, with the numbers of those.
    pub(super) fn faces(&self) -> Vec<(usize, Face)> {
        let face = |number: usize| {
            let Level { reduced, optimal, .. } = &self.levels[number];
            let Part { program, kept } = optimal.as_ref()?;
            let keys = kept.iter().map(|&variable| reduced.key_of(variable)).collect();
            Some((number, Face { program: program.clone(), keys }))
        };
        [0, self.levels.len() - 1].into_iter().dedup().filter_map(face).collect()
    }

    /// The counts of what a dive found on one of the [`faces`](Self::faces), if it is a solution.
    pub(super) fn checked(&self, Candidate { level, share, values }: Candidate) -> Option<Counts> {
        let level = &self.levels[level];
        level.counts(level.optimal.as_ref(), share, values)
    }
}

impl Part {
    /// Values for all of a level's `variables`, from those for the kept ones.
    fn spread<T: Clone + Default>(&self, some: Vec<T>, variables: usize) -> Vec<T> {
        let mut values = vec![T::default(); variables];
        for (&variable, value) in self.kept.iter().zip(some) {
            values[variable] = value;
        }
        values
    }
}

/// What the most symmetric linear program has shown, which guides every level.
struct Guide<'a> {
    whole: &'a Reduced,
    proof: Option<&'a exact::Optimum>,
    centres: Vec<Vec<f64>>,
}

impl Guide<'_> {
    /// At the optimal rate, some variables must be zero and some rows tight.
    fn optimal_face(&self, reduced: &Reduced) -> Option<Part> {
        let proof = self.proof?;
        let mut tightened = reduced.program.clone();
        for (row, &(demand, key)) in tightened.rows.iter_mut().zip(&reduced.constraints) {
            row.is_equality |= proof.tight[self.whole.place(demand, key)];
        }
        let is_usable = |&(demand, key): &_| proof.usable[self.whole.place(demand, key)];
        let kept = reduced.variables.iter().positions(is_usable).collect_vec();
        Some(Part { program: tightened.restricted(&kept), kept })
    }

    /// Translates the optima of the linear program into the variables of another level.
    fn centres_in(&self, reduced: &Reduced) -> Vec<Vec<f64>> {
        let places = reduced.variables.iter().map(|&(demand, key)| self.whole.place(demand, key));
        self.centres
            .iter()
            .map(|values| places.clone().map(|place| values[place]).collect())
            .collect()
    }
}

impl Level {
    /// Looks for a solution at the optimal rate. `symbols` is the number of symbols that this rate has at this
    /// share.
    pub(super) fn at_optimum(&self, share: u64, symbols: u64, deadline: Deadline) -> LevelOutcome {
        let Some(part) = &self.optimal else { return self.fewest(share, symbols, deadline) };
        let mut floating = Floating::new(&part.program, share as f64);
        floating.costs.fill(0.0);
        match floating.solve(part.kept.len(), deadline) {
            Outcome::Found(values, _) => {
                LevelOutcome { counts: self.counts(Some(part), share, rounded(&values)), floor: 0 }
            }
            Outcome::Infeasible => LevelOutcome { counts: None, floor: symbols + 1 },
            Outcome::Unknown => LevelOutcome::UNKNOWN,
        }
    }

    /// Looks for the fewest `symbols`. Unless the solver is quick, a rounding runs at the same time.
    pub(super) fn fewest_or_near(
        &self,
        share: u64,
        symbols: RangeInclusive<u64>,
        seed: u64,
        deadline: Deadline,
    ) -> (LevelOutcome, Option<Counts>) {
        let (sender, verdicts) = mpsc::channel();
        std::thread::scope(|scope| {
            let most = *symbols.end();
            scope.spawn(move || sender.send(self.fewest(share, most, deadline)).is_ok());
            if let Ok(outcome) = verdicts.recv_timeout(deadline.part(0.2).left()) {
                return (outcome, None);
            }
            let rounded = self.near_optimum(share, *symbols.start(), seed, deadline);
            (verdicts.recv().unwrap_or(LevelOutcome::UNKNOWN), rounded)
        })
    }

    /// Rounds the optima of the linear program, and stops early at `floor` symbols.
    fn near_optimum(
        &self,
        share: u64,
        floor: u64,
        seed: u64,
        deadline: Deadline,
    ) -> Option<Counts> {
        let least = floor.saturating_sub(self.common * share);
        let mut found = Vec::new();
        for (turn, centre) in self.centres.iter().enumerate() {
            let turns_left = self.centres.len() - turn;
            let rounding = Rounding::new(&self.reduced, centre, share);
            if let Some(values) = rounding.best(least, seed, deadline.part(1.0 / turns_left as f64))
            {
                found.push(self.reduced.counts(share, &values));
            }
        }
        found.into_iter().min_by_key(Counts::symbols_per_server)
    }

    /// Looks for the solution with the fewest symbols, up to a given maximum.
    fn fewest(&self, share: u64, most: u64, deadline: Deadline) -> LevelOutcome {
        let program = &self.reduced.program;
        let mut floating = Floating::new(program, share as f64);
        // Rows are lower bounds, so the cap on the symbols is stated for their negative.
        let terms = program.objective().map(|(at, cost)| (at, -cost as f64)).collect();
        let cap = most as f64 - (self.common * share) as f64;
        floating.rows.push(FloatingRow { terms, is_equality: false, bound: -cap });
        match floating.solve(program.costs.len(), deadline) {
            Outcome::Found(values, is_finished) => {
                let counts = self.counts(None, share, rounded(&values));
                let floor = match &counts {
                    Some(counts) if is_finished => counts.symbols_per_server(),
                    _ => 0,
                };
                LevelOutcome { counts, floor }
            }
            Outcome::Infeasible => LevelOutcome { counts: None, floor: most + 1 },
            Outcome::Unknown => LevelOutcome::UNKNOWN,
        }
    }

    /// The counts of a solution, if it meets every constraint exactly.
    fn counts(&self, part: Option<&Part>, share: u64, mut values: Vec<u64>) -> Option<Counts> {
        if let Some(part) = part {
            values = part.spread(values, self.reduced.variables.len());
        }
        self.reduced.program.admits(share, &values).then(|| self.reduced.counts(share, &values))
    }
}

fn rounded(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.round() as u64).collect()
}
