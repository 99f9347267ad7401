//! Turns a table into a draw, by renaming each message's subpackets at random.
//!
//! A table asks for `a1` first, then `a2`, and so on, in a pattern that shows its demand. After the shuffle, only
//! the query's shape is left, and `check::privacy` shows that the shape is the same for all demands.

use itertools::Itertools;

use super::placement::Placement;
use crate::basics::{Randomness, permutation};
use crate::decoding::{Step, Table};
use crate::wire::{Symbol, Term};

/// A fresh permutation of each member's subpackets, together with the mapping from members to a store's messages.
pub(super) struct Shuffle<'a> {
    placement: &'a Placement,
    permutations: Vec<Vec<u32>>,
}

impl<'a> Shuffle<'a> {
    pub(super) fn new(placement: &'a Placement, randomness: &mut dyn Randomness) -> Self {
        let members = 0..placement.family.messages();
        let permutations =
            members.map(|_| permutation(placement.cut.subpackets(), randomness)).collect();
        Self { placement, permutations }
    }

    fn rename(&self, term: Term) -> Term {
        let member = term.message();
        let subpacket = self.permutations[member as usize][term.subpacket() as usize];
        Term::new(self.placement.message_of(member), subpacket).with_coefficient(term.coefficient())
    }

    /// Returns each server's symbols with their subpackets renamed. Queries of the same shape take the same work.
    pub(super) fn symbols(&self, table: &Table) -> Vec<Vec<Symbol>> {
        let symbol = |terms: &[Term]| {
            // The terms are sorted in the store's order, which depends on the demand as little as the table's order
            // does.
            let terms = terms.iter().map(|&term| self.rename(term)).sorted().collect_vec();
            let length = self.placement.symbol_bytes(terms.iter().map(|term| term.message()));
            Symbol::new(terms, length)
        };
        table.each_query().map(|query| query.map(symbol).collect()).collect()
    }

    pub(super) fn steps(&self, steps: &[Step]) -> Vec<Step> {
        steps.iter().map(|step| step.renamed(|term| self.rename(term))).collect()
    }
}
