//! The program over orbits: variables that a symmetry exchanges are one, and so are constraints.
//!
//! Averaging an optimal solution over the group keeps it optimal, so the rate is unchanged. The
//! smallest L may not be, since the average need not be whole.
//!
//! The family `{a, c}, {b, c}, {c, d}, {d, e}` stays the same if `a` and `b` are swapped. So the symbols
//! on `a + c` and those on `b + c` are an *orbit*, and share one variable, which costs 2. The swap also
//! turns the demand `{b, c}` into `{a, c}`. That is its *leader*, and only leaders get variables.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::linear::{LinearConstraint, Program};
use super::model::{Constraint, Key, Model};
use crate::counts::{Counts, DemandCounts, Pairing, Recovery};
use crate::error::Error;
use crate::instance::Instance;
use crate::mask::Mask;
use crate::symmetry::{Permutation, automorphisms};

/// The most keys that may be listed in order to find their orbits.
const MOST_KEYS: u64 = 1 << 20;
const MOST_VARIABLES: u64 = 120_000;

/// How much of the family's symmetry a solution must have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Symmetry {
    /// The whole solution is symmetric.
    Whole,
    /// The queries are symmetric, but each demand may use them unevenly.
    Queries,
    /// None: the paper's program as it stands.
    None,
}

pub(crate) struct Reduced {
    instance: Instance,
    pub(crate) program: Program,
    /// One key of each variable, with the index of its demand.
    pub(crate) variables: Vec<(usize, Key)>,
    /// The same for each row.
    pub(crate) constraints: Vec<(usize, Key)>,
    /// For each demand.
    representatives: Vec<Representative>,
    /// The variable or row of each key of the leaders. Shared keys are under 0.
    places: HashMap<(usize, Key), usize>,
}

/// The leader of a demand's orbit, whose variables that demand shares.
#[derive(Clone)]
struct Representative {
    leader: usize,
    /// The relabelling that turns the demand into its leader.
    onto_leader: Permutation,
}

#[derive(Clone, Copy)]
enum Role {
    Variable,
    Constraint,
}

impl Reduced {
    pub(crate) fn new(instance: &Instance, symmetry: Symmetry) -> Result<Self, Error> {
        // One demand's keys may be too many already, and then the search for symmetry is spared.
        check_size(instance, instance.sets.iter().copied().take(1), MOST_KEYS)?;
        let generators =
            if symmetry == Symmetry::None { Vec::new() } else { automorphisms(instance, 0) };
        let representatives = representatives(instance, &generators);
        let leaders: Vec<_> = (0..representatives.len())
            .filter(|&demand| representatives[demand].leader == demand)
            .collect();
        let most = if generators.is_empty() { MOST_VARIABLES } else { MOST_KEYS };
        check_size(instance, leaders.iter().map(|&demand| instance.sets[demand]), most)?;

        let mut reduced = Self {
            instance: instance.clone(),
            program: Program::default(),
            variables: Vec::new(),
            constraints: Vec::new(),
            representatives,
            places: HashMap::new(),
        };
        let shared = reduced.model(0);
        // An orbit of supports costs one symbol for each support in it.
        let mut costs =
            reduced.add_orbits(Role::Variable, 0, shared.shared_variables(), &generators);
        reduced.add_orbits(Role::Constraint, 0, shared.shared_constraints(), &generators);
        for demand in leaders {
            let uses_evenly = symmetry == Symmetry::Whole && !generators.is_empty();
            let own = if uses_evenly {
                automorphisms(instance, instance.sets[demand])
            } else {
                Vec::new()
            };
            let model = reduced.model(demand);
            reduced.add_orbits(Role::Variable, demand, model.own_variables(), &own);
            reduced.add_orbits(Role::Constraint, demand, model.own_constraints(), &own);
        }
        if reduced.variables.len() as u64 > MOST_VARIABLES {
            return Err(Error::too_large(reduced.variables.len() as f64, MOST_VARIABLES));
        }
        costs.resize(reduced.variables.len(), 0);
        let rows =
            reduced.constraints.iter().map(|&(demand, key)| reduced.row(demand, key)).collect();
        reduced.program = Program { costs, rows };
        Ok(reduced)
    }

    fn model(&self, demand: usize) -> Model {
        Model {
            servers: self.instance.servers.into(),
            everything: self.instance.everything(),
            demand: self.instance.sets[demand],
        }
    }

    /// Gives each orbit among `keys` a variable or a row, and returns the size of each.
    fn add_orbits(
        &mut self,
        role: Role,
        demand: usize,
        keys: impl Iterator<Item = Key>,
        generators: &[Permutation],
    ) -> Vec<i64> {
        let orbits = match role {
            Role::Variable => &mut self.variables,
            Role::Constraint => &mut self.constraints,
        };
        let mut sizes = Vec::new();
        let mut pending = Vec::new();
        for first in keys {
            let mut size = 0;
            pending.push(first);
            while let Some(key) = pending.pop() {
                if let Entry::Vacant(entry) = self.places.entry((demand, key)) {
                    entry.insert(orbits.len());
                    size += 1;
                    pending.extend(generators.iter().map(|generator| key.relabelled(generator)));
                }
            }
            if size > 0 {
                sizes.push(size);
                orbits.push((demand, first));
            }
        }
        sizes
    }

    fn row(&self, demand: usize, key: Key) -> LinearConstraint {
        let Constraint { terms, shares, is_equality } = self.model(demand).constraint(key);
        let terms = terms.into_iter().map(|(key, factor)| (self.place(demand, key), factor));
        if is_equality {
            LinearConstraint::exactly(shares, terms)
        } else {
            LinearConstraint::at_least(shares, terms)
        }
    }

    /// The variable or the row that stands for a key of any demand.
    pub(crate) fn place(&self, demand: usize, key: Key) -> usize {
        if !key.belongs_to_demand() {
            return self.places[&(0, key)];
        }
        let Representative { leader, onto_leader } = &self.representatives[demand];
        self.places[&(*leader, key.relabelled(onto_leader))]
    }

    /// The key of a variable, and the set that it serves.
    pub(crate) fn key_of(&self, variable: usize) -> (Mask, Key) {
        let (demand, key) = self.variables[variable];
        (self.instance.sets[demand], key)
    }

    /// Spreads an integer solution over every support and every demand.
    pub(crate) fn counts(&self, share: u64, values: &[u64]) -> Counts {
        let mut symbols = Vec::new();
        for (key, count) in self.used(0, self.model(0).shared_variables(), values) {
            if let Key::Symbols { support } = key {
                symbols.push((self.instance.members_of(support), count));
            }
        }
        // Members of every set are fetched directly.
        symbols.extend(self.instance.common.iter().map(|&member| (vec![member], share)));

        let mut roles_of_leaders = HashMap::new();
        let mut demands = Vec::new();
        for (&Representative { leader, ref onto_leader }, &set) in
            self.representatives.iter().zip(&self.instance.sets)
        {
            let roles = roles_of_leaders
                .entry(leader)
                .or_insert_with(|| self.used(leader, self.model(leader).own_variables(), values));
            demands.push(self.demand_counts(set, roles, &onto_leader.inverse()));
        }
        Counts { share, symbols, demands }
    }

    /// Those of a demand's `keys` whose variables are not zero, with their values.
    fn used(
        &self,
        demand: usize,
        keys: impl Iterator<Item = Key>,
        values: &[u64],
    ) -> Vec<(Key, u64)> {
        let with_values = keys.map(|key| (key, values[self.place(demand, key)]));
        with_values.filter(|&(_, count)| count > 0).collect()
    }

    /// The leader's `roles`, relabelled for one of the sets that it stands for.
    fn demand_counts(
        &self,
        set: Mask,
        roles: &[(Key, u64)],
        from_leader: &Permutation,
    ) -> DemandCounts {
        let members = |mask| self.instance.members_of(mask);
        let mut counts = DemandCounts::new(self.instance.whole_set(set));
        for &(key, count) in roles {
            match key.relabelled(from_leader) {
                Key::Pairings { side, gain } => {
                    counts.pairings.push(Pairing {
                        side: members(side),
                        gain: members(gain),
                        count,
                    });
                }
                Key::Recoveries { support, message, round } => {
                    let message = members(message)[0];
                    counts.recoveries.push(Recovery {
                        support: members(support),
                        message,
                        round,
                        count,
                    });
                }
                _ => {}
            }
        }
        counts
    }
}

/// Refuses by the paper's count of variables for these `demands`, before anything is listed.
fn check_size(
    instance: &Instance,
    demands: impl Iterator<Item = Mask>,
    most: u64,
) -> Result<(), Error> {
    if unreduced_variables(instance, demands) <= most as f64 {
        return Ok(());
    }
    let all = unreduced_variables(instance, instance.sets.iter().copied());
    Err(Error::too_large(all, MOST_VARIABLES))
}

/// The variables T and I. J are few compared with them.
fn unreduced_variables(instance: &Instance, demands: impl Iterator<Item = Mask>) -> f64 {
    let power = |base: f64, exponent: u32| base.powf(exponent.into());
    let mut variables = power(2.0, instance.messages()) - 1.0;
    for size in demands.map(Mask::count_ones) {
        let interferences = power(2.0, instance.messages() - size) - 1.0;
        // Each demanded message is in the side, in the gain or in neither, and the gain is not empty.
        let demanded_parts = power(3.0, size) - power(2.0, size);
        variables += interferences * demanded_parts;
    }
    variables
}

/// The first demand of each orbit leads it, and the generators lead from there to the others.
fn representatives(instance: &Instance, generators: &[Permutation]) -> Vec<Representative> {
    let mut found = vec![None; instance.sets.len()];
    for leader in 0..found.len() {
        let mut pending = vec![(leader, Permutation::identity(instance.messages()))];
        while let Some((demand, from_leader)) = pending.pop() {
            if found[demand].is_some() {
                continue;
            }
            found[demand] = Some(Representative { leader, onto_leader: from_leader.inverse() });
            for generator in generators {
                if let Ok(image) =
                    instance.sets.binary_search(&generator.apply(instance.sets[demand]))
                {
                    pending.push((image, from_leader.then(generator)));
                }
            }
        }
    }
    found.into_iter().flatten().collect()
}
