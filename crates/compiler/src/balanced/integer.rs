//! The integer programs of one family, from the most symmetric, which are quickest, to the paper's
//! own, which alone can show that there is no solution.

use itertools::Itertools;

use super::counts::Counts;
use crate::instance::Instance;
use crate::optimum;
use crate::program::orbits::{Reduced, Symmetry};
use crate::program::{Program, Row};
use crate::solver::float::{Floating, FloatingRow, Outcome};
use crate::solver::{Deadline, exact};

pub(super) struct Programs {
    pub(super) levels: Vec<Level>,
}

pub(super) struct Level {
    reduced: Reduced,
    common: u64,
    /// Whether it is the paper's program as it stands, so that what it lacks does not exist.
    pub(super) is_complete: bool,
    /// What the proof of the optimum leaves of the program at the optimal rate.
    optimal: Option<Part>,
    /// The variables of `optimal`, with the single terms that make up for any rounding.
    near: Option<Part>,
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
        let level =
            |reduced: &Reduced| proof.as_ref().map(|proof| parts(reduced, &whole, proof)).unzip();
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
            let (optimal, near) = level(&reduced);
            levels.push(Level {
                reduced,
                common: instance.common.len() as u64,
                is_complete: complete,
                optimal,
                near,
            });
        }
        let (optimal, near) = level(&whole);
        levels.push(Level {
            reduced: whole,
            common: instance.common.len() as u64,
            is_complete,
            optimal,
            near,
        });
        levels.reverse();
        Some(Self { levels })
    }
}

fn parts(reduced: &Reduced, whole: &Reduced, proof: &exact::Optimum) -> (Part, Part) {
    let is_usable = |&(demand, key): &_| proof.usable[whole.place(demand, key)];
    let mut tightened = reduced.program.clone();
    for (row, &(demand, key)) in tightened.rows.iter_mut().zip(&reduced.constraints) {
        row.is_equality |= proof.tight[whole.place(demand, key)];
    }
    let part =
        |program: &Program, kept: Vec<usize>| Part { program: program.restricted(&kept), kept };
    let near = reduced
        .variables
        .iter()
        .positions(|variable| is_usable(variable) || variable.1.is_single_term());
    (
        part(&tightened, reduced.variables.iter().positions(is_usable).collect()),
        part(&reduced.program, near.collect()),
    )
}

impl Level {
    /// An optimal vertex, scaled until it is whole, if that takes no more than `most_share`.
    pub(super) fn scaled_vertex(&self, most_share: u64, deadline: Deadline) -> Option<Counts> {
        let part = self.optimal.as_ref()?;
        let (share, values) = exact::vertex(&part.program, deadline)?
            .to_whole()
            .filter(|&(share, _)| share <= most_share)?;
        self.counts(Some(part), share, values)
    }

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

    /// Looks near the optimum of the linear program for a solution with at most so many symbols.
    pub(super) fn near_optimum(&self, share: u64, most: u64, deadline: Deadline) -> Option<Counts> {
        self.minimise(Some(self.near.as_ref()?), share, most, deadline).counts
    }

    /// Looks for the solution with the fewest symbols, among those with at most so many.
    pub(super) fn fewest(&self, share: u64, most: u64, deadline: Deadline) -> Verdict {
        self.minimise(None, share, most, deadline)
    }

    fn minimise(&self, part: Option<&Part>, share: u64, most: u64, deadline: Deadline) -> Verdict {
        let program = part.map_or(&self.reduced.program, |part| &part.program);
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
                let counts = self.counts(part, share, rounded(&values));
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
            let some = std::mem::replace(&mut values, vec![0; self.reduced.variables.len()]);
            part.kept.iter().zip(some).for_each(|(&variable, value)| values[variable] = value);
        }
        self.reduced.program.admits(share, &values).then(|| self.reduced.counts(share, &values))
    }
}

fn rounded(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.round() as u64).collect()
}
