//! Proposes short lists, by simulated annealing.
//!
//! With few slots the linear program is a poor guide, as the best list may use subspaces that no optimum does. So this
//! search changes one subspace of a list at a time. It keeps a maximum matching for each set, and its energy is the
//! list's symbols plus a penalty for each slot that some matching leaves without a partner.

use itertools::Itertools;
use rand::prelude::*;

use super::decoding::Decoding;
use super::matching::List;
use super::subspaces::{Id, Subspaces};
use crate::deadline::Deadline;
use crate::mask::{self, Mask};

/// The longest list that annealing is tried on. It seldom finds good ones beyond that.
pub(super) const MOST_SLOTS: usize = 32;
const MOVES_BETWEEN_CLOCKS: usize = 256;
/// The temperature falls from the first of these to the second, in symbols.
const TEMPERATURES: [f64; 2] = [0.22, 0.06];
/// The chance that a move tries a favoured subspace, and not a neighbour of the old one.
const CHANCE_OF_FAVOURED: f64 = 0.6;

pub(super) struct Annealing<'a> {
    pub(super) sets: &'a [Mask],
    pub(super) decoding: &'a Decoding<'a>,
    /// The subspaces that are tried more often than others.
    pub(super) favoured: Vec<Id>,
    pub(super) slots: usize,
    /// No list has fewer symbols for each server than this.
    pub(super) floor: usize,
}

impl Annealing<'_> {
    /// Cools until the deadline, and returns the list with the fewest symbols among those that served every set.
    pub(super) fn run(&self, random: &mut impl Rng, deadline: Deadline) -> Option<List> {
        // A slot that serves no set must cost more than an average subspace, or the list would shrink to nothing.
        let penalty = random.random_range(1.2..2.0) * self.floor as f64
            / (self.slots * self.sets.len()) as f64;
        let energy = |state: &State| state.symbols as f64 + penalty * state.unmatched() as f64;
        let mut state = State::of_zeros(self.slots, self.sets.len());
        for place in 0..self.slots {
            state.replace(place, *self.favoured.choose(random)?, self.sets, self.decoding);
        }
        let mut trial = state.clone();
        let mut best: Option<State> = None;
        let [hottest, coldest] = TEMPERATURES;
        let whole_time = deadline.left();
        while best.as_ref().is_none_or(|best| best.symbols > self.floor) && !deadline.has_passed() {
            let temperature =
                coldest + (hottest - coldest) * deadline.left().div_duration_f64(whole_time);
            for _ in 0..MOVES_BETWEEN_CLOCKS {
                let place = random.random_range(0..self.slots);
                let id = if random.random_bool(CHANCE_OF_FAVOURED) {
                    *self.favoured.choose(random)?
                } else {
                    neighbour(state.list[place], self.decoding.subspaces, random)
                };
                trial.copy(&state);
                trial.replace(place, id, self.sets, self.decoding);
                if trial.unmatched() == 0
                    && best.as_ref().is_none_or(|best| trial.symbols < best.symbols)
                {
                    best = Some(trial.clone());
                }
                if random.random::<f64>() < ((energy(&state) - energy(&trial)) / temperature).exp()
                {
                    std::mem::swap(&mut state, &mut trial);
                }
            }
        }
        let counted = best?.list.into_iter().sorted().dedup_with_count();
        Some(counted.map(|(count, id)| (id, count as u64)).collect())
    }
}

/// A subspace with one sum more, one fewer, or one changed.
fn neighbour(id: Id, subspaces: &Subspaces, random: &mut impl Rng) -> Id {
    let mut basis = subspaces[id].basis.clone();
    let mut kept = None;
    if !basis.is_empty() && random.random_bool(0.8) {
        // Adding the dropped sum to some of the others reaches every subspace of one dimension less.
        let dropped = basis.swap_remove(random.random_range(0..basis.len()));
        for sum in &mut basis {
            *sum ^= if random.random() { dropped } else { 0 };
        }
        kept = Some(dropped);
    }
    match (kept, random.random_range(0..4)) {
        (Some(_), 0) => {}
        (Some(dropped), 1 | 2) => {
            basis.push(dropped ^ 1 << random.random_range(0..subspaces.messages))
        }
        _ => basis.push(random.random_range(0..1 << subspaces.messages)),
    }
    subspaces.spanned_by(basis)
}

#[derive(Clone)]
struct State {
    list: Vec<Id>,
    /// The sum of the list's ranks.
    symbols: usize,
    /// One for each set.
    matchings: Vec<Matching>,
}

impl State {
    fn of_zeros(slots: usize, sets: usize) -> Self {
        Self {
            list: vec![Subspaces::ZERO; slots],
            symbols: 0,
            matchings: vec![Matching::EMPTY; sets],
        }
    }

    /// Becomes the same as `other`, without allocating.
    fn copy(&mut self, other: &Self) {
        self.list.copy_from_slice(&other.list);
        self.symbols = other.symbols;
        self.matchings.copy_from_slice(&other.matchings);
    }

    fn replace(&mut self, place: usize, id: Id, sets: &[Mask], decoding: &Decoding<'_>) {
        self.symbols += decoding.subspaces[id].rank();
        self.symbols -= decoding.subspaces[self.list[place]].rank();
        self.list[place] = id;
        let mut decoded = [0; MOST_SLOTS];
        for (decoded, &other) in decoded.iter_mut().zip(&self.list) {
            *decoded = decoding.messages([id, other]);
        }
        for (matching, &set) in self.matchings.iter_mut().zip(sets) {
            let partners = (0..)
                .zip(&decoded[..self.list.len()])
                .filter(|&(_, messages)| messages & set == set);
            matching.replace(
                place,
                mask::of(partners.map(|(other, _)| other)) as u32,
                self.list.len(),
            );
        }
    }

    /// The slots without a partner, over all sets.
    fn unmatched(&self) -> usize {
        self.matchings
            .iter()
            .map(|matching| self.list.len() - matching.firsts.count_ones() as usize)
            .sum()
    }
}

/// A maximum matching between the two servers' copies of a list. Its masks have a bit for each place in the list.
#[derive(Clone, Copy)]
struct Matching {
    /// For each place, the places with which it serves the set.
    partners: [u32; MOST_SLOTS],
    /// For each place at the second server, the place at the first that it is matched with.
    matched: [Option<u8>; MOST_SLOTS],
    /// The places at the first server that are matched.
    firsts: u32,
}

impl Matching {
    const EMPTY: Self = Self { partners: [0; MOST_SLOTS], matched: [None; MOST_SLOTS], firsts: 0 };

    /// Gives `place` new partners, and makes the matching of the first `slots` places a maximum one again.
    fn replace(&mut self, place: usize, partners: u32, slots: usize) {
        for (other, theirs) in self.partners[..slots].iter_mut().enumerate() {
            *theirs = *theirs & !(1 << place) | (partners >> other & 1) << place;
        }
        self.partners[place] = partners;
        for second in 0..slots {
            if let Some(first) = self.matched[second]
                && self.partners[usize::from(first)] >> second & 1 == 0
            {
                self.matched[second] = None;
                self.firsts &= !(1 << first);
            }
        }
        let mut visited = 0;
        for first in mask::members(mask::first(slots as u32) & !Mask::from(self.firsts)) {
            if self.augment(first as u8, &mut visited) {
                self.firsts |= 1 << first;
                visited = 0;
            }
        }
    }

    fn augment(&mut self, first: u8, visited: &mut u32) -> bool {
        while let Some(second) =
            mask::members((self.partners[usize::from(first)] & !*visited).into()).next()
        {
            *visited |= 1 << second;
            if self.matched[second as usize].is_none_or(|other| self.augment(other, visited)) {
                self.matched[second as usize] = Some(first);
                return true;
            }
        }
        false
    }
}
