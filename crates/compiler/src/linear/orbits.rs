//! Groups the subspaces that a symmetry of the family exchanges.
//!
//! A symmetry here is any invertible linear map that turns the span of each set into the span of a set. Relabellings
//! do that. So does putting `a + b` in the place of `b`, if every set that holds `b` also holds `a`.

use itertools::{Itertools, iproduct};
use rand::prelude::*;

use super::subspaces::{Id, Subspaces};
use crate::instance::Instance;
use crate::mask::{self, Mask};
use crate::symmetry::automorphisms;

/// A linear map, as the image of each message.
#[derive(Clone)]
pub(super) struct Symmetry(Vec<Mask>);

impl Symmetry {
    /// Generators of all the symmetries of a family.
    pub(super) fn generators(instance: &Instance) -> Vec<Self> {
        let messages = 0..instance.messages();
        let mut generators = Vec::new();
        for permutation in automorphisms(instance, 0) {
            generators.push(Self(messages.clone().map(|at| permutation.apply(1 << at)).collect()));
        }
        for (changed, added) in iproduct!(messages.clone(), messages.clone()) {
            let keeps = |&set: &Mask| !mask::holds(set, changed) || mask::holds(set, added);
            if changed != added && instance.sets.iter().all(keeps) {
                let mut images = messages.clone().map(|at| 1 << at).collect_vec();
                images[changed as usize] |= 1 << added;
                generators.push(Self(images));
            }
        }
        generators
    }

    /// Generators of a random subgroup of the group that `generators` generate.
    pub(super) fn random_subgroup(generators: &[Self], random: &mut impl Rng) -> Vec<Self> {
        const LONGEST_PRODUCT: usize = 6;
        const CHANCE_OF_WHOLE_GROUP: f64 = 0.2;
        if random.random_bool(CHANCE_OF_WHOLE_GROUP) {
            return generators.to_vec();
        }
        let mut subgroup = Vec::new();
        for _ in 0..random.random_range(0..=2) {
            let length = random.random_range(1..=LONGEST_PRODUCT);
            let factors = (0..length).filter_map(|_| generators.choose(random).cloned());
            subgroup.extend(factors.reduce(|first, next| first.then(&next)));
        }
        subgroup
    }

    fn then(&self, next: &Self) -> Self {
        Self(self.0.iter().map(|&image| next.apply(image)).collect())
    }

    fn apply(&self, vector: Mask) -> Mask {
        mask::members(vector).fold(0, |sum, message| sum ^ self.0[message as usize])
    }

    fn apply_to_set(&self, set: Mask) -> Mask {
        mask::members(set).fold(0, |union, message| union | self.0[message as usize])
    }
}

/// The orbits of one group on the subspaces, and on the *uses*, which are pairs of a set's number and a subspace.
pub(super) struct Orbits {
    /// For each subspace, the first of its orbit.
    first_subspaces: Vec<Id>,
    /// The same for each use. The use of a subspace for a set has the number `set * subspaces + subspace`.
    first_uses: Vec<usize>,
}

impl Orbits {
    pub(super) fn new(subspaces: &Subspaces, sets: &[Mask], generators: &[Symmetry]) -> Self {
        let count = subspaces.count();
        let mut on_subspaces = Vec::new();
        let mut on_uses = Vec::new();
        for generator in generators {
            let image = |id: Id| {
                subspaces.spanned_by(subspaces[id].basis.iter().map(|&sum| generator.apply(sum)))
            };
            let images = (0..count).map(image).collect_vec();
            let set_image =
                |&set: &Mask| sets.partition_point(|&other| other < generator.apply_to_set(set));
            let uses = iproduct!(sets.iter().map(set_image), &images);
            on_uses.push(uses.map(|(set, image)| set * count + image).collect());
            on_subspaces.push(images);
        }
        Self {
            first_subspaces: first_of_each_orbit(count, &on_subspaces),
            first_uses: first_of_each_orbit(sets.len() * count, &on_uses),
        }
    }

    /// The first subspace in the orbit of `id`.
    pub(super) fn of_subspace(&self, id: Id) -> Id {
        self.first_subspaces[id]
    }

    /// A number that stands for the orbit of a use.
    pub(super) fn of_use(&self, set: usize, id: Id) -> usize {
        self.first_uses[set * self.first_subspaces.len() + id]
    }

    /// The first set of each orbit of sets.
    pub(super) fn distinct_sets(&self) -> impl Iterator<Item = usize> {
        let count = self.first_subspaces.len();
        (0..self.first_uses.len() / count).filter(move |&set| self.of_use(set, 0) == set * count)
    }

    /// The subspaces in `pool`, orbit by orbit.
    pub(super) fn split(&self, pool: &[Id]) -> Vec<Vec<Id>> {
        let sorted = pool.iter().copied().sorted_by_key(|&id| self.of_subspace(id)).collect_vec();
        sorted
            .chunk_by(|&a, &b| self.of_subspace(a) == self.of_subspace(b))
            .map(<[Id]>::to_vec)
            .collect()
    }
}

/// For each of `count` points, the least point that the permutations can turn it into.
fn first_of_each_orbit(count: usize, permutations: &[Vec<usize>]) -> Vec<usize> {
    const UNSEEN: usize = usize::MAX;
    let mut firsts = vec![UNSEEN; count];
    let mut pending = Vec::new();
    for first in 0..count {
        pending.push(first);
        while let Some(point) = pending.pop() {
            if firsts[point] == UNSEEN {
                firsts[point] = first;
                pending.extend(permutations.iter().map(|images| images[point]));
            }
        }
    }
    firsts
}
