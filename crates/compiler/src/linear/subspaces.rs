//! Every subspace of GF(2)^K, for up to six messages.
//!
//! A vector is a mask of messages, and so a number below 64. A subspace is then a mask of vectors: `{a, b + c}` spans
//! the vectors 0, 1, 6 and 7, and has those four bits.

use std::collections::HashMap;

use itertools::Itertools;

use crate::mask::{self, Mask};

/// GF(2)^6 has 2,825 subspaces, and GF(2)^7 has 29,212.
pub(super) const MOST_MESSAGES: u32 = 6;

/// A subspace's place in [`Subspaces`].
pub(super) type Id = usize;

pub(super) struct Subspace {
    pub(super) vectors: Mask,
    /// The sums that a server returns for it. No other basis has fewer terms.
    pub(super) basis: Vec<Mask>,
}

impl Subspace {
    fn new(vectors: Mask) -> Self {
        let mut basis = Vec::new();
        let mut spanned = span([]);
        for vector in mask::members(vectors).sorted_by_key(|vector| vector.count_ones()) {
            if !mask::holds(spanned, vector) {
                basis.push(vector.into());
                spanned = extended(spanned, vector.into());
            }
        }
        Self { vectors, basis }
    }

    pub(super) fn rank(&self) -> usize {
        self.basis.len()
    }

    pub(super) fn terms(&self) -> u32 {
        self.basis.iter().map(|vector| vector.count_ones()).sum()
    }

    /// The vectors that this subspace and `other` span together.
    pub(super) fn extended_by(&self, other: &Self) -> Mask {
        other.basis.iter().copied().fold(self.vectors, extended)
    }

    pub(super) fn contains(&self, other: &Self) -> bool {
        other.vectors & !self.vectors == 0
    }
}

/// The span of the subspace `vectors` and one more vector.
fn extended(vectors: Mask, vector: Mask) -> Mask {
    vectors | mask::of(mask::members(vectors).map(|other| other ^ vector as u32))
}

fn span(vectors: impl IntoIterator<Item = Mask>) -> Mask {
    vectors.into_iter().fold(1, extended)
}

/// All the subspaces, in ascending order of rank.
pub(super) struct Subspaces {
    pub(super) messages: u32,
    list: Vec<Subspace>,
    ids: HashMap<Mask, Id>,
}

impl Subspaces {
    pub(super) const ZERO: Id = 0;

    pub(super) fn new(messages: u32) -> Self {
        let mut list = vec![Subspace::new(span([]))];
        let mut ids = HashMap::from([(span([]), Self::ZERO)]);
        let mut next = 0;
        while next < list.len() {
            for vector in mask::parts(mask::first(messages)) {
                let vectors = extended(list[next].vectors, vector);
                ids.entry(vectors).or_insert_with(|| {
                    list.push(Subspace::new(vectors));
                    list.len() - 1
                });
            }
            next += 1;
        }
        Self { messages, list, ids }
    }

    pub(super) fn count(&self) -> usize {
        self.list.len()
    }

    /// The subspace that holds every vector.
    pub(super) fn whole(&self) -> Id {
        self.count() - 1
    }

    pub(super) fn spanned_by(&self, vectors: impl IntoIterator<Item = Mask>) -> Id {
        self.ids[&span(vectors)]
    }

    /// The span of a subspace and the messages of `set`.
    pub(super) fn joined(&self, id: Id, set: Mask) -> Id {
        let messages = mask::members(set).map(|message| 1 << message);
        self.spanned_by(self[id].basis.iter().copied().chain(messages))
    }
}

impl std::ops::Index<Id> for Subspaces {
    type Output = Subspace;

    fn index(&self, id: Id) -> &Subspace {
        &self.list[id]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn there_are_as_many_subspaces_as_the_galois_numbers_say() {
        let counts = (0..=MOST_MESSAGES).map(|messages| Subspaces::new(messages).count());
        assert_eq!(counts.collect_vec(), [1, 2, 5, 16, 67, 374, 2825]);
    }
}
