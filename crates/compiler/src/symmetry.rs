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
    let mut search = SymmetrySearch::new(instance, kept);
    let mut generators: Vec<Permutation> = Vec::new();
    for moved in (0..instance.messages()).rev() {
        for image in moved + 1..instance.messages() {
            let is_reached = mask::holds(orbit(moved, &generators), image);
            let mut images = Permutation::identity(moved);
            if !is_reached && search.extend(&mut images, image) {
                generators.push(images);
            }
        }
    }
    generators
}

/// The messages that the generators can turn `message` into.
fn orbit(message: u32, generators: &[Permutation]) -> Mask {
    let mut orbit: Mask = 1 << message;
    loop {
        let grown =
            generators.iter().fold(orbit, |grown, generator| grown | generator.apply(grown));
        if grown == orbit {
            return orbit;
        }
        orbit = grown;
    }
}

struct SymmetrySearch<'a> {
    instance: &'a Instance,
    kept: Mask,
    /// In how many sets each two messages stand together.
    together: Vec<Vec<u32>>,
    steps: usize,
}

impl<'a> SymmetrySearch<'a> {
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
        let next = images.0.len() as u32;
        self.steps += next as usize;
        let keeps_kept = mask::holds(self.kept, next) == mask::holds(self.kept, image);
        if self.steps > MOST_STEPS || images.0.contains(&image) || !keeps_kept {
            return false;
        }
        images.0.push(image);
        if self.last_image_fits(images) {
            let messages = self.instance.messages();
            if next + 1 == messages || (0..messages).any(|image| self.extend(images, image)) {
                return true;
            }
        }
        images.0.pop();
        false
    }

    /// Whether the last message and its image meet the earlier ones alike, and every set that it
    /// completes turns into a set.
    fn last_image_fits(&mut self, images: &Permutation) -> bool {
        let last = images.0.len() - 1;
        let sets = &self.instance.sets;
        // The sets ascend, so those whose last member is `last` stand together.
        let completed = &sets[sets.partition_point(|set| set >> last == 0)
            ..sets.partition_point(|set| set >> last <= 1)];
        self.steps += completed.len();
        let image = |message: usize| images.0[message] as usize;
        let meets_alike =
            |other: usize| self.together[last][other] == self.together[image(last)][image(other)];
        let stays_a_set = |&set: &Mask| sets.binary_search(&images.apply(set)).is_ok();
        (0..=last).all(meets_alike) && completed.iter().all(stays_a_set)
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
