//! Finds which messages the sums of two subspaces give, and how.
//!
//! From `a + b`, `a + c` and `b + c + d`, XOR gives `d`. No choice of signs does that over the integers, so this
//! would not work in a prime field. From `a + b`, `a + c` and `c`, signs do give `b`, which then works in any field.

use std::cell::Cell;

use itertools::Itertools;

use super::subspaces::{Id, MOST_MESSAGES, Subspaces};
use crate::mask::{self, Mask};

/// The fields in which a scheme must decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fields {
    Gf256,
    Any,
}

/// Remembers what each pair of subspaces decodes.
pub(super) struct Decoding<'a> {
    pub(super) subspaces: &'a Subspaces,
    fields: Fields,
    /// For each pair, a mask of messages, with [`Self::IS_KNOWN`] set once it has been worked out.
    decoded: Vec<Cell<u8>>,
}

impl<'a> Decoding<'a> {
    const IS_KNOWN: u8 = 1 << 7;

    pub(super) fn new(subspaces: &'a Subspaces, fields: Fields) -> Self {
        Self { subspaces, fields, decoded: vec![Cell::new(0); subspaces.count().pow(2)] }
    }

    pub(super) fn serves(&self, pair: [Id; 2], set: Mask) -> bool {
        self.messages(pair) & set == set
    }

    /// The messages that the pair decodes.
    pub(super) fn messages(&self, pair: [Id; 2]) -> Mask {
        let entry = &self.decoded[pair[0] * self.subspaces.count() + pair[1]];
        if entry.get() == 0 {
            let [first, second] = pair.map(|id| &self.subspaces[id]);
            let spanned = first.extended_by(second);
            let decodes = |&message: &u32| {
                mask::holds(spanned, 1 << message)
                    && (self.fields == Fields::Gf256 || self.combination(pair, message).is_some())
            };
            entry
                .set(mask::of((0..self.subspaces.messages).filter(decodes)) as u8 | Self::IS_KNOWN);
        }
        (entry.get() & !Self::IS_KNOWN).into()
    }

    /// The fewest sums that give `message`, each with its sign. Sums are numbered through the first subspace's basis
    /// and then the second's.
    pub(super) fn combination(&self, pair: [Id; 2], message: u32) -> Option<Vec<(usize, i16)>> {
        let sums = pair.iter().flat_map(|&id| &self.subspaces[id].basis).copied().collect_vec();
        let xor = |chosen| mask::members(chosen).fold(0, |total, at| total ^ sums[at as usize]);
        let choices = mask::parts(mask::first(sums.len() as u32))
            .filter(|&chosen| xor(chosen) == 1 << message);
        choices.sorted_by_key(|chosen| chosen.count_ones()).find_map(|chosen| {
            let signed = |subtracted| {
                let sign = move |at| if mask::holds(subtracted, at) { -1 } else { 1 };
                mask::members(chosen).map(move |at| (at as usize, sign(at)))
            };
            let works = |&subtracted: &Mask| {
                self.fields == Fields::Gf256 || leaves_only(message, &sums, signed(subtracted))
            };
            Some(signed(mask::subsets(chosen).find(works)?).collect())
        })
    }
}

/// Whether a combination of `sums` is `message` over the integers.
fn leaves_only(
    message: u32,
    sums: &[Mask],
    combination: impl Iterator<Item = (usize, i16)>,
) -> bool {
    let mut rest = [0; MOST_MESSAGES as usize];
    rest[message as usize] = -1;
    for (at, sign) in combination {
        for term in mask::members(sums[at]) {
            rest[term as usize] += sign;
        }
    }
    rest.iter().all(|&coefficient| coefficient == 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_cycle_of_sums_cancels_only_under_xor() {
        let subspaces = Subspaces::new(4);
        let first = subspaces.spanned_by([0b0011, 0b0101]);
        let decoded = |fields, sum| {
            Decoding::new(&subspaces, fields).messages([first, subspaces.spanned_by([sum])])
        };
        assert_eq!([decoded(Fields::Gf256, 0b1110), decoded(Fields::Any, 0b1110)], [0b1000, 0]);
        assert_eq!(decoded(Fields::Any, 0b0100), 0b0111);
    }
}
