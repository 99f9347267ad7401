//! Proposes long lists, by linear and integer programs on a few of the subspaces that the prices favour.
//!
//! The optimum is seldom unique, and the program on all the subspaces that it may use is too large for branch and
//! bound. An optimal vertex at random costs uses far fewer, and an integer program on those is quick. The costs favour
//! short sums, which are cheaper to answer and more often decode in every field.

use std::ops::RangeInclusive;

use itertools::Itertools;
use num_integer::Integer;
use num_rational::BigRational;
use rand::prelude::*;

use super::decoding::Decoding;
use super::matching::List;
use super::orbits::Orbits;
use super::problem::Problem;
use super::program::{Link, ListProgram, TOLERANCE};
use super::subspaces::Id;
use crate::deadline::Deadline;
use crate::solver::exact;
use crate::solver::float::{Floating, FloatingRow, Outcome};
use crate::solver::relaxation::{Bound, Relaxation};

/// The interior-point method is most precise with values that are not tiny.
const SURVEYED_SLOTS: f64 = 1024.0;
/// The simplex method is quick on a program with this many rows.
const FEW_ROWS: usize = 500;
/// A list near the optimum has little use for a pair with a greater reduced cost than this.
const NEARBY_COST: f64 = 0.25;

/// The programs of one family under one group of symmetries.
pub(super) struct Programs<'a> {
    pub(super) problem: &'a Problem,
    pub(super) decoding: &'a Decoding<'a>,
    pub(super) orbits: &'a Orbits,
}

/// The subspaces that a solution of the linear program uses, in ascending order, each with its part of the slots.
pub(super) struct Solution(Vec<(Id, f64)>);

impl Solution {
    fn new(program: &ListProgram, values: &[f64], slots: f64) -> Self {
        let used = program
            .sent
            .iter()
            .zip(values)
            .filter(|&(_, &value)| value > TOLERANCE * slots / SURVEYED_SLOTS);
        let parts =
            used.flat_map(|(orbit, value)| orbit.iter().map(move |&id| (id, value / slots)));
        Self(parts.sorted_by_key(|&(id, _)| id).collect())
    }

    pub(super) fn pool(&self) -> Vec<Id> {
        self.0.iter().map(|&(id, _)| id).collect()
    }

    /// The nearest list to this solution at `scale` slots. It need not serve the sets.
    pub(super) fn rounded(&self, scale: f64) -> List {
        let rounded = self.0.iter().map(|&(id, part)| (id, (part * scale).round() as u64));
        rounded.filter(|&(_, slots)| slots > 0).collect()
    }
}

/// A solution that has been checked in exact arithmetic.
pub(super) struct Vertex {
    pub(super) solution: Solution,
    /// The symbols that a server sends for each slot.
    pub(super) symbols_per_slot: BigRational,
    /// The shortest list in the same proportions, if its figures fit in 64 bits.
    pub(super) list: Option<List>,
}

impl Programs<'_> {
    /// The program on `pool`, with the pairs that `admits` lets in. It is given a pair and its reduced cost.
    fn on(&self, pool: &[Id], admits: impl Fn([Id; 2], f64) -> bool) -> ListProgram {
        let Problem { instance, subspaces, prices, .. } = self.problem;
        let links = |set: usize| {
            let pairs = pool.iter().cartesian_product(pool).map(|(&a, &b)| [a, b]);
            let is_usable = |&pair: &[Id; 2]| {
                pair[0] <= pair[1]
                    && admits(pair, prices.of_pair(set, pair))
                    && self.decoding.serves(pair, instance.sets[set])
            };
            pairs.filter(is_usable).map(Link::Pair).collect()
        };
        ListProgram::new(subspaces, instance.sets.len(), self.orbits, pool, links)
    }

    /// An optimum to thin out. It uses every subspace that any optimum does, if the simplex method can take that
    /// many. Otherwise the interior-point method finds one at random costs, which uses fewer.
    pub(super) fn survey(&self, random: &mut impl Rng, deadline: Deadline) -> Option<Solution> {
        let mut face = self.problem.prices.face.clone();
        if face.program.rows.len() > FEW_ROWS {
            face.draw_costs(&self.problem.subspaces, random);
        }
        let (values, _) = Floating::new(&face.program, SURVEYED_SLOTS).solve_interior(deadline)?;
        Some(Solution::new(&face, &values, SURVEYED_SLOTS))
    }

    /// A random vertex among the optimal solutions on `pool`, whose subspaces must have no reduced cost.
    pub(super) fn optimal_vertex(
        &self,
        pool: &[Id],
        random: &mut impl Rng,
        deadline: Deadline,
    ) -> Option<Vertex> {
        let mut program = self.on(pool, |_, reduced_cost| reduced_cost < TOLERANCE);
        let symbols = program.program.objective().collect_vec();
        program.draw_costs(&self.problem.subspaces, random);
        let point = exact::vertex(&program.program, deadline)?;
        let list =
            point.to_whole().filter(|&(slots, _)| slots < u64::MAX >> 8).map(|(_, values)| {
                let sent = &values[..program.sent.len()];
                let divisor = sent.iter().fold(0, |divisor, value| value.gcd(&divisor));
                program.list(sent.iter().map(|value| value / divisor))
            });
        let solution = Solution::new(&program, &point.to_floats(), 1.0);
        Some(Vertex { solution, symbols_per_slot: point.value(symbols), list })
    }

    /// Looks for a list of `slots` subspaces from `pool` at the optimal rate, by branch and bound.
    pub(super) fn optimal_list(&self, pool: &[Id], slots: u64, deadline: Deadline) -> Option<List> {
        let program = self.on(pool, |_, reduced_cost| reduced_cost < TOLERANCE);
        let mut floating = Floating::new(&program.program, slots as f64);
        // Every solution is optimal, so the first that is found will do.
        floating.costs.fill(0.0);
        let Outcome::Found(values, _) = floating.solve(program.sent.len(), deadline) else {
            return None;
        };
        Some(program.list(values.iter().map(|value| value.round() as u64)))
    }

    /// Looks for a list near the optimum, with a length in `lengths`. It rounds one count at a time, in whichever
    /// direction adds fewer symbols, and solves the linear program again. The smallest counts go first, since the large
    /// ones can best make up for them.
    pub(super) fn nearby_list(
        &self,
        pool: &[Id],
        lengths: RangeInclusive<u64>,
        deadline: Deadline,
    ) -> Option<List> {
        let Problem { subspaces, prices, .. } = self.problem;
        // The whole space pairs with anything, so with it a rounding can always be completed.
        let pool = pool.iter().copied().chain([subspaces.whole()]).unique().collect_vec();
        let program = self.on(&pool, |pair, reduced_cost| {
            reduced_cost < NEARBY_COST || pair[1] == subspaces.whole()
        });

        // The length is left open, so the objective is what the symbols pass the optimum by.
        let mut floating = Floating::new(&program.program, *lengths.start() as f64);
        floating.rows[0].is_equality = false;
        let mut negated = Vec::new();
        for &(at, slots) in &floating.rows[0].terms {
            floating.costs[at] -= prices.symbols_per_slot * slots;
            negated.push((at, -slots));
        }
        floating.rows.push(FloatingRow {
            terms: negated,
            is_equality: false,
            bound: -(*lengths.end() as f64),
        });

        let mut relaxation = Relaxation::solve(&floating, deadline.left())?;
        while !deadline.has_passed() {
            let counts = &relaxation.values()[..program.sent.len()];
            let fractions = counts
                .iter()
                .enumerate()
                .filter(|(_, count)| (*count - count.round()).abs() > TOLERANCE);
            let Some((at, count)) = fractions.min_by(|a, b| a.1.total_cmp(b.1)) else {
                return Some(program.list(counts.iter().map(|count| count.round() as u64)));
            };
            let bounds = [Bound::AtMost(count.floor()), Bound::AtLeast(count.ceil())];
            let rounded = bounds.into_iter().filter_map(|bound| relaxation.tightened(&[at], bound));
            relaxation = rounded.min_by(|a, b| a.objective().total_cmp(&b.objective()))?;
        }
        None
    }
}
