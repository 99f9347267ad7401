//! Finds the relabellings of messages that map a family onto itself.

use itertools::Itertools;

use crate::instance::Instance;
use crate::mask::{self, Mask};

/// Steps that one search may take. What it has found by then still generates a group of
/// automorphisms, so giving up costs speed and never correctness.
const MOST_STEPS: usize = 20_000_000;

/// The image of each message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Permutation(Vec<u32>);

impl Permutation {
    pub(crate) fn identity(messages: u32) -> Self {
        Self((0..messages).collect())
    }

    pub(crate) fn apply(&self, mask: Mask) -> Mask {
        mask::of(mask::members(mask).map(|member| self.0[member as usize]))
    }

    /// This one, and then `next`.
    pub(crate) fn then(&self, next: &Self) -> Self {
        Self(self.0.iter().map(|&image| next.0[image as usize]).collect())
    }

    pub(crate) fn inverse(&self) -> Self {
        Self((0..self.0.len() as u32).sorted_by_key(|&member| self.0[member as usize]).collect())
    }
}

/// Generators of the automorphisms that map `kept` onto itself.
///
/// They are found along a chain of stabilisers: for each message from the last, with all before it
/// fixed, one automorphism for each image that those found so far do not reach.
pub(crate) fn automorphisms(instance: &Instance, kept: Mask) -> Vec<Permutation> {
    let mut search = Search::new(instance, kept);
    let mut generators: Vec<Permutation> = Vec::new();
    for moved in (0..instance.messages()).rev() {
        for image in moved + 1..instance.messages() {
            let mut orbit: Mask = 1 << moved;
            while let Some(grown) = generators
                .iter()
                .map(|known| orbit | known.apply(orbit))
                .find(|&grown| grown != orbit)
            {
                orbit = grown;
            }
            let mut images = Permutation::identity(moved);
            if orbit >> image & 1 == 0 && search.extend(&mut images, image) {
                generators.push(images);
            }
        }
    }
    generators
}

struct Search<'a> {
    instance: &'a Instance,
    kept: Mask,
    /// In how many sets each two messages stand together.
    together: Vec<Vec<u32>>,
    steps: usize,
}

impl<'a> Search<'a> {
    fn new(instance: &'a Instance, kept: Mask) -> Self {
        let mut together = vec![vec![0; instance.members.len()]; instance.members.len()];
        for &set in &instance.sets {
            for (a, b) in mask::members(set).cartesian_product(mask::members(set)) {
                together[a as usize][b as usize] += 1;
            }
        }
        Self { instance, kept, together, steps: 0 }
    }

    /// Maps the next message to `image`, and tries to map the rest. On failure `images` is as before.
    fn extend(&mut self, images: &mut Permutation, image: u32) -> bool {
        let (next, sets) = (images.0.len(), &self.instance.sets);
        self.steps += next;
        if self.steps > MOST_STEPS
            || images.0.contains(&image)
            || self.kept >> next & 1 != self.kept >> image & 1
        {
            return false;
        }
        images.0.push(image);
        // The sets ascend, so those whose last member is `next` stand together.
        let completed = &sets[sets.partition_point(|set| set >> next == 0)
            ..sets.partition_point(|set| set >> next <= 1)];
        self.steps += completed.len();
        let fits = (0..=next).all(|other| {
            self.together[next][other] == self.together[image as usize][images.0[other] as usize]
        }) && completed
            .iter()
            .all(|&set| sets.binary_search(&images.apply(set)).is_ok());
        let messages = self.instance.messages();
        if fits
            && (next + 1 == messages as usize
                || (0..messages).any(|image| self.extend(images, image)))
        {
            return true;
        }
        images.0.pop();
        false
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    fn group_order(family: &pssr_plan::Family, kept: Mask) -> usize {
        let instance = Instance::new(family, 2).unwrap();
        let generators = automorphisms(&instance, kept);
        let mut pending = vec![Permutation::identity(instance.messages())];
        let mut group = HashSet::new();
        while let Some(element) = pending.pop() {
            if group.insert(element.0.clone()) {
                pending.extend(generators.iter().map(|generator| element.then(generator)));
            }
        }
        group.len()
    }

    #[test]
    fn known_groups_have_their_orders() {
        let order = |name: &str, kept| group_order(&name.parse().unwrap(), kept);
        assert_eq!(order("full:6,3", 0), 720);
        assert_eq!(order("full:6,2", 0b11), 48);
        assert_eq!(order("cyclic:10,3", 0), 20);
        assert_eq!(order("contiguous:7,2", 0), 2);
        assert_eq!(order("blocks:6,2", 0), 48);
        let fano = [[1, 2, 3], [1, 4, 5], [1, 6, 7], [2, 4, 6], [2, 5, 7], [3, 4, 7], [3, 5, 6]];
        assert_eq!(group_order(&pssr_plan::Family::from_sets(fano).unwrap(), 0), 168);
    }
}
