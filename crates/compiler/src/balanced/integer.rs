//! The integer programs of one family, from the most symmetric, which are quickest, to the paper's
//! own, which alone can show that there is no solution.

use std::ops::RangeInclusive;
use std::sync::mpsc;

use itertools::Itertools;

use super::counts::Counts;
use super::rounding::Rounding;
use crate::instance::Instance;
use crate::optimum;
use crate::program::orbits::{Reduced, Symmetry};
use crate::program::{Program, Row};
use crate::solver::float::{Floating, FloatingRow, Outcome};
use crate::solver::{Deadline, Point, exact};

pub(super) struct Programs {
    pub(super) levels: Vec<Level>,
    /// An optimal vertex of the first level, if one was found.
    vertex: Option<Point>,
}

pub(super) struct Level {
    reduced: Reduced,
    common: u64,
    /// Whether it is the paper's program as it stands, so that what it lacks does not exist.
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

/// What came of one question.
pub(super) struct Verdict {
    pub(super) counts: Option<Counts>,
    /// The level has no solution with fewer symbols than this.
    pub(super) floor: u64,
}

impl Programs {
    pub(super) fn new(
        instance: &Instance,
        proof: Option<exact::Optimum>,
        deadline: Deadline,
    ) -> Option<Self> {
        let whole = Reduced::new(instance, Symmetry::Whole).ok()?;
        let proof = proof.or_else(|| optimum::prove(&whole, deadline.part(0.5)).ok());
        let face =
            |reduced: &Reduced| proof.as_ref().map(|proof| optimal_face(reduced, &whole, proof));
        let vertex = face(&whole)
            .and_then(|part| Some((exact::vertex(&part.program, deadline.part(0.1))?, part)));
        let corner = vertex
            .as_ref()
            .map(|(vertex, part)| part.spread(vertex.to_floats(), whole.variables.len()));
        let level = |reduced: &Reduced| {
            let centre = |values: &Vec<f64>| {
                reduced
                    .variables
                    .iter()
                    .map(|&(demand, key)| values[whole.place(demand, key)])
                    .collect()
            };
            (
                face(reduced),
                corner
                    .iter()
                    .chain(proof.as_ref().map(|proof| &proof.values))
                    .map(centre)
                    .collect(),
            )
        };
        let mut levels = Vec::new();
        let mut is_complete = false;
        for symmetry in [Symmetry::None, Symmetry::Queries] {
            let reduced = Some(symmetry)
                .filter(|_| !deadline.has_passed())
                .and_then(|symmetry| Reduced::new(instance, symmetry).ok());
            let Some(reduced) = reduced else { continue };
            let complete = symmetry == Symmetry::None;
            if reduced.variables.len() == whole.variables.len() {
                is_complete = complete;
                break;
            }
            let (optimal, centres) = level(&reduced);
            levels.push(Level {
                reduced,
                common: instance.common.len() as u64,
                is_complete: complete,
                optimal,
                centres,
            });
        }
        let (optimal, centres) = level(&whole);
        levels.push(Level {
            reduced: whole,
            common: instance.common.len() as u64,
            is_complete,
            optimal,
            centres,
        });
        levels.reverse();
        Some(Self { levels, vertex: vertex.map(|(vertex, _)| vertex) })
    }

    /// An optimal vertex, scaled until it is whole, if that takes no more than `most_share`.
    pub(super) fn scaled_vertex(&self, most_share: u64) -> Option<Counts> {
        let (share, values) =
            self.vertex.as_ref()?.to_whole().filter(|&(share, _)| share <= most_share)?;
        self.levels[0].counts(self.levels[0].optimal.as_ref(), share, values)
    }
}

impl Part {
    /// Values for all of a level's `variables`, from those for the kept ones.
    fn spread<T: Clone + Default>(&self, some: Vec<T>, variables: usize) -> Vec<T> {
        let mut values = vec![T::default(); variables];
        self.kept.iter().zip(some).for_each(|(&variable, value)| values[variable] = value);
        values
    }
}

fn optimal_face(reduced: &Reduced, whole: &Reduced, proof: &exact::Optimum) -> Part {
    let is_usable = |&(demand, key): &_| proof.usable[whole.place(demand, key)];
    let mut tightened = reduced.program.clone();
    for (row, &(demand, key)) in tightened.rows.iter_mut().zip(&reduced.constraints) {
        row.is_equality |= proof.tight[whole.place(demand, key)];
    }
    let kept = reduced.variables.iter().positions(is_usable).collect_vec();
    Part { program: tightened.restricted(&kept), kept }
}

impl Level {
    /// Looks for a solution at the optimal rate, which at this share has so many `symbols`.
    pub(super) fn at_optimum(&self, share: u64, symbols: u64, deadline: Deadline) -> Verdict {
        let Some(part) = &self.optimal else { return self.fewest(share, symbols, deadline) };
        let mut floating = Floating::new(&part.program, share as f64);
        floating.costs.fill(0.0);
        match floating.solve(true, deadline) {
            Outcome::Found(values, _) => {
                Verdict { counts: self.counts(Some(part), share, rounded(&values)), floor: 0 }
            }
            Outcome::Infeasible => Verdict { counts: None, floor: symbols + 1 },
            Outcome::Unknown => Verdict { counts: None, floor: 0 },
        }
    }

    /// Looks for the fewest `symbols`. Unless the solver is quick, a rounding runs beside it.
    pub(super) fn fewest_or_near(
        &self,
        share: u64,
        symbols: RangeInclusive<u64>,
        seed: u64,
        deadline: Deadline,
    ) -> (Verdict, Option<Counts>) {
        let (sender, verdicts) = mpsc::channel();
        std::thread::scope(|scope| {
            let most = *symbols.end();
            scope.spawn(move || sender.send(self.fewest(share, most, deadline)).is_ok());
            if let Ok(verdict) = verdicts.recv_timeout(deadline.part(0.2).left()) {
                return (verdict, None);
            }
            let rounded = self.near_optimum(share, *symbols.start(), seed, deadline);
            (verdicts.recv().unwrap_or(Verdict { counts: None, floor: 0 }), rounded)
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
        let round = |(turn, centre): (usize, &Vec<f64>)| {
            let deadline = deadline.part(1.0 / (self.centres.len() - turn) as f64);
            Some(self.reduced.counts(
                share,
                &Rounding::new(&self.reduced, centre, share).best(least, seed, deadline)?,
            ))
        };
        self.centres.iter().enumerate().filter_map(round).min_by_key(Counts::symbols_per_server)
    }

    /// Looks for the solution with the fewest symbols, among those with at most so many.
    fn fewest(&self, share: u64, most: u64, deadline: Deadline) -> Verdict {
        let program = &self.reduced.program;
        let mut floating = Floating::new(program, share as f64);
        let Row { terms, .. } = Row::at_least(0, program.objective());
        let terms = terms.into_iter().map(|(at, cost)| (at, -cost as f64)).collect();
        floating.rows.push(FloatingRow {
            terms,
            is_equality: false,
            bound: (self.common * share) as f64 - most as f64,
        });
        match floating.solve(true, deadline) {
            Outcome::Found(values, finished) => {
                let counts = self.counts(None, share, rounded(&values));
                Verdict {
                    floor: counts
                        .as_ref()
                        .filter(|_| finished)
                        .map_or(0, Counts::symbols_per_server),
                    counts,
                }
            }
            Outcome::Infeasible => Verdict { counts: None, floor: most + 1 },
            Outcome::Unknown => Verdict { counts: None, floor: 0 },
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
