//! Turns a table into a draw, by renaming each message's subpackets at random.
//!
//! A table asks for `a1` first, then `a2`, and so on, in a pattern that shows its demand. After the
//! shuffle only the query's shape is left, and `check::privacy` shows that to be one for all demands.

use itertools::Itertools;

use super::method::Draft;
use super::placement::Placement;
use crate::basics::{Randomness, permutation};
use crate::decoding::Table;
use crate::wire::{Symbol, Term};

/// Moves the table onto a store, with a fresh permutation of each member's subpackets.
pub(super) fn shuffled(
    table: &Table,
    placement: &Placement,
    randomness: &mut dyn Randomness,
) -> Draft {
    let subpackets = placement.cut.subpackets();
    let members = 0..placement.family.messages();
    let permutations = members.map(|_| permutation(subpackets, randomness)).collect_vec();
    let rename = |term: Term| {
        let member = term.message();
        let subpacket = permutations[member as usize][term.subpacket() as usize];
        Term::new(placement.message_of(member), subpacket).with_coefficient(term.coefficient())
    };
    let symbol = |terms: &Vec<Term>| {
        // Sorted by the store's order, which is as blind to the demand as the table's.
        let terms = terms.iter().copied().map(rename).sorted().collect_vec();
        let length = placement.symbol_bytes(terms.iter().map(|term| term.message()));
        Symbol::new(terms, length)
    };
    Draft {
        symbols: table.queries().iter().map(|query| query.iter().map(symbol).collect()).collect(),
        steps: table.steps().iter().map(|step| step.renamed(rename)).collect(),
    }
}
