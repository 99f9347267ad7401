//! The linear program of a list of subspaces, with whatever a symmetry exchanges merged.
//!
//! Its first variables count the slots in which a server is sent each subspace, and cost the subspace's rank. The
//! others count *links*, which say what becomes of a subspace when some set is the demand. For each set and subspace,
//! one row says that the links account for all of its slots. The first row says that there are as many slots as the
//! program's share.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use rand::prelude::*;

use super::matching::List;
use super::orbits::Orbits;
use super::subspaces::{Id, Subspaces};
use crate::program::{LinearConstraint, Program};

/// A reduced cost below this counts as zero.
pub(super) const TOLERANCE: f64 = 1e-6;

pub(super) enum Link {
    /// The two subspaces share two slots, once in each order.
    Pair([Id; 2]),
    /// The client uses only a `part` of a subspace, and that part then needs a link of its own.
    Narrow { whole: Id, part: Id },
}

#[derive(Clone)]
pub(super) struct ListProgram {
    pub(super) program: Program,
    /// For each of the first variables, the subspaces that it stands for. Each is sent in that many slots.
    pub(super) sent: Vec<Vec<Id>>,
    /// The row of each orbit of uses.
    rows: HashMap<usize, usize>,
}

impl ListProgram {
    /// The program in which servers are sent subspaces of `pool`, which must be made of whole orbits. `links` gives
    /// the links among those subspaces for the set with some number.
    pub(super) fn new(
        subspaces: &Subspaces,
        sets: usize,
        orbits: &Orbits,
        pool: &[Id],
        links: impl Fn(usize) -> Vec<Link>,
    ) -> Self {
        let sent = orbits.split(pool);
        let mut costs = Vec::new();
        let mut terms = vec![Vec::new()];
        let mut rows = HashMap::new();
        for (variable, orbit) in sent.iter().enumerate() {
            costs.push((orbit.len() * subspaces[orbit[0]].rank()) as i64);
            terms[0].push((variable, orbit.len() as i64));
            let uses = (0..sets).cartesian_product(orbit).map(|(set, &id)| orbits.of_use(set, id));
            for (count, orbit_of_uses) in uses.sorted_unstable().dedup_with_count() {
                rows.insert(orbit_of_uses, terms.len());
                terms.push(vec![(variable, count as i64)]);
            }
        }

        // Links that touch the same rows are one variable, which holds their total.
        let mut columns = BTreeSet::new();
        for set in orbits.distinct_sets() {
            let row = |id| rows[&orbits.of_use(set, id)];
            for link in links(set) {
                let mut column = match link {
                    Link::Pair(pair) => pair.map(|id| (row(id), -1)),
                    Link::Narrow { whole, part } => [(row(whole), -1), (row(part), 1)],
                };
                column.sort_unstable();
                columns.insert(column);
            }
        }
        for column in columns {
            for (row, factor) in column {
                terms[row].push((costs.len(), factor));
            }
            costs.push(0);
        }
        let constraint = |(row, terms)| LinearConstraint::exactly(i64::from(row == 0), terms);
        let program =
            Program { costs, rows: terms.into_iter().enumerate().map(constraint).collect() };
        Self { program, sent, rows }
    }

    /// The row that accounts for the slots of a subspace when `set` is the demand, if the subspace is in the pool.
    pub(super) fn row(&self, orbits: &Orbits, set: usize, id: Id) -> Option<usize> {
        self.rows.get(&orbits.of_use(set, id)).copied()
    }

    /// The program in those variables whose cost these `prices` of the rows pay in full.
    pub(super) fn without_reduced_costs(&self, prices: &[f64]) -> Self {
        let is_paid = |(column, &cost): (Vec<(usize, i64)>, &i64)| {
            let paid: f64 = column.iter().map(|&(row, factor)| prices[row] * factor as f64).sum();
            cost as f64 - paid < TOLERANCE * (cost as f64).max(1.0)
        };
        let kept = self
            .program
            .columns()
            .into_iter()
            .zip(&self.program.costs)
            .positions(is_paid)
            .collect_vec();
        let sent = kept.iter().filter_map(|&variable| self.sent.get(variable).cloned()).collect();
        Self { program: self.program.restricted(&kept), sent, rows: HashMap::new() }
    }

    /// Gives the subspaces random costs that favour short sums.
    pub(super) fn draw_costs(&mut self, subspaces: &Subspaces, random: &mut impl Rng) {
        for (cost, orbit) in self.program.costs.iter_mut().zip(&self.sent) {
            let terms: u32 = orbit.iter().map(|&id| subspaces[id].terms().pow(2)).sum();
            *cost = i64::from(terms) * random.random_range(10..30);
        }
    }

    /// The list that whole values of the first variables stand for.
    pub(super) fn list(&self, values: impl IntoIterator<Item = u64>) -> List {
        let used = self.sent.iter().zip(values).filter(|&(_, slots)| slots > 0);
        used.flat_map(|(orbit, slots)| orbit.iter().map(move |&id| (id, slots))).sorted().collect()
    }
}
