//! Solves the linear program over all subspaces, and keeps its dual, which guides the search for whole lists.
//!
//! Six messages have millions of pairs that serve a set. But every such pair can be narrowed to a *minimal* one, in
//! which the subspaces share no vector and have the same interference. For the demand `{a, b}`, the pair `{c, d}` and
//! `{a + b, a + c}` narrows to `{c}` and `{a + b, a + c}`. So the program needs only the minimal pairs, which are a
//! few thousand, and links that narrow a subspace by one dimension.
//!
//! No subspace of a minimal pair has a rank above D, the size of the largest set. A larger one is only ever narrowed,
//! so its price follows from those of its parts. The program starts without the larger ones, and takes in those whose
//! reduced cost is negative, until none is left. Its optimum then holds for subspaces of every rank.

use itertools::Itertools;

use super::orbits::Orbits;
use super::program::{Link, ListProgram, TOLERANCE};
use super::subspaces::{Id, Subspaces};
use crate::deadline::Deadline;
use crate::mask::Mask;
use crate::solver::float::Floating;

/// The most orbits that the program takes in at a time.
const MOST_ENTERING: usize = 120;
/// A program with more rows than this may not be solved in time, so a smaller one is solved first.
const MANY_ROWS: usize = 4000;

/// An optimum of the dual, in floating point.
pub(super) struct Prices {
    /// The symbols that a server sends for each slot, at the optimum.
    pub(super) symbols_per_slot: f64,
    /// Whether the optimum is over all subspaces. Otherwise time ran out before that was solved.
    pub(super) is_complete: bool,
    /// For each set, the price of each subspace. It is infinite for one that the program left out.
    of_uses: Vec<Vec<f64>>,
    /// For each subspace, by how much its rank passes what the prices pay for it.
    reduced_costs: Vec<f64>,
    /// The program that was solved, without the variables that have a reduced cost. Its solutions are the optima.
    pub(super) face: ListProgram,
}

impl Prices {
    /// Solves as much of the program as time allows. `bound` is a lower bound on the symbols for each slot.
    pub(super) fn solve(
        subspaces: &Subspaces,
        sets: &[Mask],
        orbits: &Orbits,
        bound: f64,
        deadline: Deadline,
    ) -> Option<Self> {
        let largest = sets.iter().map(|set| set.count_ones() as usize).max().unwrap_or(0);
        let generation = Generation { subspaces, sets, orbits, largest };
        let mut pool =
            (0..subspaces.count()).filter(|&id| subspaces[id].rank() <= largest).collect_vec();
        let meets_bound = |prices: &Self| prices.symbols_per_slot < bound + TOLERANCE;

        let mut best = None;
        if generation.rows(&pool) > MANY_ROWS {
            let mut prices = generation.solve(&generation.short_subspaces(&pool), deadline)?;
            prices.is_complete = meets_bound(&prices);
            best = Some(prices);
        }
        while !best.as_ref().is_some_and(|prices| prices.is_complete) {
            let Some(mut prices) = generation.solve(&pool, deadline) else { break };
            let entering = generation.entering(&mut prices, &pool);
            prices.is_complete = entering.is_empty() || meets_bound(&prices);
            pool.extend(entering);
            best = Some(prices);
        }
        best
    }

    /// The subspaces that have no reduced cost. No optimal list has any other.
    pub(super) fn optimal_subspaces(&self) -> Vec<Id> {
        self.reduced_costs.iter().positions(|&cost| cost < TOLERANCE).collect()
    }

    /// The reduced cost of a pair that serves the set with this number.
    pub(super) fn of_pair(&self, set: usize, pair: [Id; 2]) -> f64 {
        self.of_uses[set][pair[0]] + self.of_uses[set][pair[1]]
    }
}

struct Generation<'a> {
    subspaces: &'a Subspaces,
    sets: &'a [Mask],
    orbits: &'a Orbits,
    /// The size of the largest set.
    largest: usize,
}

impl Generation<'_> {
    fn rows(&self, pool: &[Id]) -> usize {
        let uses = self.orbits.distinct_sets().cartesian_product(pool);
        uses.map(|(set, &id)| self.orbits.of_use(set, id)).unique().count()
    }

    /// The orbits in `pool` that hold a subspace whose sums share no message. The whole space is added, so that
    /// there is always a solution.
    fn short_subspaces(&self, pool: &[Id]) -> Vec<Id> {
        let is_short = |&id: &Id| {
            let messages = self.subspaces[id].basis.iter().fold(0, |union, sum| union | sum);
            messages.count_ones() == self.subspaces[id].terms()
        };
        let kept = self.orbits.split(pool).into_iter().filter(|orbit| orbit.iter().any(is_short));
        kept.flatten().chain([self.subspaces.whole()]).unique().collect()
    }

    /// Solves the program on `pool`.
    fn solve(&self, pool: &[Id], deadline: Deadline) -> Option<Prices> {
        const SLOTS: f64 = 1024.0;
        let narrowings = self.narrowings(pool, pool).collect_vec();
        let links = |set: usize| {
            let narrow = narrowings.iter().map(|&(whole, part)| Link::Narrow { whole, part });
            narrow.chain(self.minimal_pairs(self.sets[set], pool)).collect()
        };
        let program = ListProgram::new(self.subspaces, self.sets.len(), self.orbits, pool, links);
        let (_, duals) = Floating::new(&program.program, SLOTS).solve_interior(deadline)?;

        let prices_for = |set| {
            let price =
                |id| program.row(self.orbits, set, id).map_or(f64::INFINITY, |row| duals[row]);
            (0..self.subspaces.count()).map(price).collect()
        };
        let mut prices = Prices {
            symbols_per_slot: duals[0],
            is_complete: false,
            of_uses: (0..self.sets.len()).map(prices_for).collect(),
            reduced_costs: vec![f64::INFINITY; self.subspaces.count()],
            face: program.without_reduced_costs(&duals),
        };
        for &id in pool {
            prices.reduced_costs[id] = self.reduced_cost(&prices, id);
        }
        Some(prices)
    }

    fn reduced_cost(&self, prices: &Prices, id: Id) -> f64 {
        let paid: f64 = prices.of_uses.iter().map(|of_set| of_set[id]).sum();
        self.subspaces[id].rank() as f64 - prices.symbols_per_slot - paid
    }

    /// Each of `wholes` with each of `parts` that it is narrowed to in one link.
    fn narrowings(&self, wholes: &[Id], parts: &[Id]) -> impl Iterator<Item = (Id, Id)> {
        let is_link = |&(whole, part): &(Id, Id)| {
            let [whole, part] = [whole, part].map(|id| &self.subspaces[id]);
            whole.contains(part) && part.rank() + 1 == whole.rank().min(self.largest + 1)
        };
        wholes.iter().copied().cartesian_product(parts.iter().copied()).filter(is_link)
    }

    /// In a minimal pair, each subspace spans the same space with the set as it does with the other subspace, and
    /// that space is their direct sum.
    fn minimal_pairs(&self, set: Mask, pool: &[Id]) -> Vec<Link> {
        let mut pairs = Vec::new();
        let by_span = pool.iter().copied().into_group_map_by(|&id| self.subspaces.joined(id, set));
        for (span, members) in by_span {
            for (&a, &b) in members.iter().cartesian_product(&members).filter(|(a, b)| a <= b) {
                let [first, second] = [a, b].map(|id| &self.subspaces[id]);
                let share_only_zero = first.vectors & second.vectors == 1;
                if share_only_zero && first.rank() + second.rank() == self.subspaces[span].rank() {
                    pairs.push(Link::Pair([a, b]));
                }
            }
        }
        pairs
    }

    /// Prices the subspaces outside `pool`, and returns the orbits with the most negative reduced costs.
    fn entering(&self, prices: &mut Prices, pool: &[Id]) -> Vec<Id> {
        let outside =
            prices.reduced_costs.iter().positions(|cost| cost.is_infinite()).collect_vec();
        for (whole, parts) in self.narrowings(&outside, pool).into_group_map() {
            for of_set in &mut prices.of_uses {
                of_set[whole] = parts.iter().map(|&part| of_set[part]).fold(f64::MIN, f64::max);
            }
            prices.reduced_costs[whole] = self.reduced_cost(prices, whole);
        }
        let cost = |orbit: &Vec<Id>| prices.reduced_costs[orbit[0]];
        let improving =
            self.orbits.split(&outside).into_iter().filter(|orbit| cost(orbit) < -TOLERANCE);
        improving
            .sorted_by(|a, b| cost(a).total_cmp(&cost(b)))
            .take(MOST_ENTERING)
            .flatten()
            .collect()
    }
}
