//! The program over orbits: variables that a symmetry exchanges are one, and so are constraints.
//!
//! Averaging an optimal solution over the group keeps it optimal, so the rate is unchanged. The
//! smallest L may not be, since the average need not be whole.

use std::collections::HashMap;

use super::model::{Key, Model};
use super::{Program, Row};
use crate::Error;
use crate::balanced::counts::{Counts, DemandCounts, Pairing, Recovery};
use crate::instance::Instance;
use crate::mask::Mask;
use crate::symmetry::{Permutation, automorphisms};

/// Keys that are listed to find their orbits.
const MOST_KEYS: u64 = 1 << 20;
const MOST_VARIABLES: u64 = 120_000;

/// How much of the family's symmetry a solution must have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Symmetry {
    /// All of it.
    Whole,
    /// The queries have all of it, and each demand may use them unevenly.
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
    /// For each demand, the one that stands for it, and a relabelling onto that one.
    stand_ins: Vec<(usize, Permutation)>,
    /// The variable or row of each key of the demands that stand for others. Shared keys are under 0.
    places: HashMap<(usize, Key), usize>,
}

impl Reduced {
    pub(crate) fn new(instance: &Instance, symmetry: Symmetry) -> Result<Self, Error> {
        check_size(instance, instance.sets.iter().copied().take(1), MOST_KEYS)?;
        let generators =
            if symmetry == Symmetry::None { Vec::new() } else { automorphisms(instance, 0) };
        let stand_ins = stand_ins(instance, &generators);
        let leaders: Vec<_> =
            (0..stand_ins.len()).filter(|&demand| stand_ins[demand].0 == demand).collect();
        let most = if generators.is_empty() { MOST_VARIABLES } else { MOST_KEYS };
        check_size(instance, leaders.iter().map(|&demand| instance.sets[demand]), most)?;

        let (variables, constraints, places) = Default::default();
        let mut reduced = Self {
            instance: instance.clone(),
            program: Program::default(),
            variables,
            constraints,
            stand_ins,
            places,
        };
        let shared = reduced.model(0);
        reduced.program.costs = reduced.add_orbits(0, shared.shared_variables(), &generators, true);
        reduced.add_orbits(0, shared.shared_constraints(), &generators, false);
        for demand in leaders {
            let own = if symmetry == Symmetry::Whole && !generators.is_empty() {
                automorphisms(instance, instance.sets[demand])
            } else {
                Vec::new()
            };
            reduced.add_orbits(demand, reduced.model(demand).own_variables(), &own, true);
            reduced.add_orbits(demand, reduced.model(demand).own_constraints(), &own, false);
        }
        if reduced.variables.len() as u64 > MOST_VARIABLES {
            return Err(Error::too_large(reduced.variables.len() as f64, MOST_VARIABLES));
        }
        reduced.program.costs.resize(reduced.variables.len(), 0);
        reduced.program.rows =
            reduced.constraints.iter().map(|&(demand, key)| reduced.row(demand, key)).collect();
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
        demand: usize,
        keys: impl Iterator<Item = Key>,
        generators: &[Permutation],
        are_variables: bool,
    ) -> Vec<i64> {
        let leaders = if are_variables { &mut self.variables } else { &mut self.constraints };
        let (mut sizes, mut pending) = (Vec::new(), Vec::new());
        for key in keys {
            let known = self.places.len();
            pending.push(key);
            while let Some(key) = pending.pop() {
                self.places.entry((demand, key)).or_insert_with(|| {
                    pending.extend(generators.iter().map(|generator| key.relabelled(generator)));
                    leaders.len()
                });
            }
            if self.places.len() > known {
                sizes.push((self.places.len() - known) as i64);
                leaders.push((demand, key));
            }
        }
        sizes
    }

    fn row(&self, demand: usize, key: Key) -> Row {
        let (terms, shares, is_equality) = self.model(demand).constraint(key);
        Row {
            is_equality,
            ..Row::at_least(
                shares,
                terms.into_iter().map(|(key, factor)| (self.place(demand, key), factor)),
            )
        }
    }

    /// The variable or the row that stands for a key of any demand.
    pub(crate) fn place(&self, demand: usize, key: Key) -> usize {
        let (leader, onto) = &self.stand_ins[demand];
        self.places
            [&if key.belongs_to_demand() { (*leader, key.relabelled(onto)) } else { (0, key) }]
    }

    /// Spreads an integer solution over every support and every demand.
    pub(crate) fn counts(&self, share: u64, values: &[u64]) -> Counts {
        let members = |mask| self.instance.members_of(mask);
        let used = |demand, key| {
            Some((key, values[self.place(demand, key)])).filter(|&(_, count)| count > 0)
        };
        let symbols = self.model(0).shared_variables().filter_map(|key| match used(0, key)? {
            (Key::Symbols { support }, count) => Some((members(support), count)),
            _ => None,
        });
        let mut of_leaders = HashMap::new();
        let demands =
            self.stand_ins.iter().zip(&self.instance.sets).map(|((leader, onto), &set)| {
                let keys = of_leaders.entry(leader).or_insert_with(|| {
                    self.model(*leader)
                        .own_variables()
                        .filter_map(|key| used(*leader, key))
                        .collect::<Vec<_>>()
                });
                let (back, mut counts) =
                    (onto.inverse(), DemandCounts::new(self.instance.whole_set(set)));
                for &(key, count) in &*keys {
                    match key.relabelled(&back) {
                        Key::Pairings { side, gain } => counts.pairings.push(Pairing {
                            side: members(side),
                            gain: members(gain),
                            count,
                        }),
                        Key::Recoveries { support, message, round } => {
                            counts.recoveries.push(Recovery {
                                support: members(support),
                                message: members(message)[0],
                                round,
                                count,
                            });
                        }
                        _ => {}
                    }
                }
                counts
            });
        let direct = self.instance.common.iter().map(|&member| (vec![member], share));
        Counts { share, symbols: symbols.chain(direct).collect(), demands: demands.collect() }
    }
}

/// Refuses by the paper's count of variables, before anything is listed.
fn check_size(
    instance: &Instance,
    demands: impl Iterator<Item = Mask>,
    most: u64,
) -> Result<(), Error> {
    match unreduced_variables(instance.messages(), demands.map(|set| (set.count_ones(), 1.0))) {
        variables if variables <= most as f64 => Ok(()),
        _ => {
            let all = unreduced_variables(
                instance.messages(),
                instance.sets.iter().map(|set| (set.count_ones(), 1.0)),
            );
            Err(Error::too_large(all, MOST_VARIABLES))
        }
    }
}

/// The variables T and I, given how many demands there are of each size. J are few beside them.
pub(crate) fn unreduced_variables(messages: u32, demands: impl Iterator<Item = (u32, f64)>) -> f64 {
    let power = |base: f64, exponent: u32| base.powf(exponent.into()).min(f64::MAX);
    let pairings = |(size, count)| {
        count * (power(2.0, messages - size) - 1.0) * (power(3.0, size) - power(2.0, size))
    };
    power(2.0, messages) - 1.0 + demands.map(pairings).sum::<f64>()
}

fn stand_ins(instance: &Instance, generators: &[Permutation]) -> Vec<(usize, Permutation)> {
    let mut found = vec![None; instance.sets.len()];
    for leader in 0..found.len() {
        let mut pending = vec![(leader, Permutation::identity(instance.messages()))];
        while let Some((demand, from_leader)) = pending.pop() {
            found[demand].get_or_insert_with(|| {
                pending.extend(generators.iter().filter_map(|generator| {
                    let image = instance
                        .sets
                        .binary_search(&generator.apply(instance.sets[demand]))
                        .ok()?;
                    Some((image, from_leader.then(generator)))
                }));
                (leader, from_leader.inverse())
            });
        }
    }
    found.into_iter().flatten().collect()
}
