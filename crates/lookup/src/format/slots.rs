//! The slots of an index, one for each page of the level below.
//!
//! A slot has the page's hash and its *separator*. That is the shortest string that sorts after every key before
//! the page, and not after the page's first key. If `ada` is the last key before `alan`, the separator is `al`. A
//! key belongs to the last page whose separator does not sort after it. A page in which no entry starts has no
//! separator.
//!
//! All the slots of a level have one width. So searching any page is the same work, and the place of a
//! page's slot follows from its number.

use std::hint::select_unpredictable;

use pssr_plan::Digest;

use crate::limits;

/// The bytes that every slot has: the hash, and the separator's length plus one, or 0 if there is no separator.
const FIXED_BYTES: usize = 32 + 2;

/// The bytes of a slot with room for a separator of `width`.
pub fn slot_bytes(width: u16) -> usize {
    FIXED_BYTES + usize::from(width)
}

pub fn separator<'k>(before: &[u8], first: &'k [u8]) -> &'k [u8] {
    let shared = before.iter().zip(first).take_while(|(a, b)| a == b).count();
    &first[..shared + 1]
}

/// Writes a slot without its padding.
#[inline]
pub fn write(hash: Digest, separator: Option<&[u8]>, out: &mut Vec<u8>) {
    let tag = separator.map_or(0, |separator| separator.len() as u16 + 1);
    out.extend(hash.as_bytes());
    out.extend(tag.to_le_bytes());
    out.extend(separator.unwrap_or_default());
}

/// The bytes of one slot, which must be at least the fixed ones.
#[derive(Debug, Clone, Copy)]
pub struct Slot<'a>(pub &'a [u8]);

impl<'a> Slot<'a> {
    pub fn hash(self) -> Digest {
        self.0.as_chunks::<32>().0[0].into()
    }

    fn tag(self) -> usize {
        u16::from_le_bytes([self.0[32], self.0[33]]).into()
    }

    /// The slot's length without its padding. Only the fixed bytes are needed to tell it.
    pub fn unpadded_bytes(self) -> usize {
        FIXED_BYTES + self.tag().saturating_sub(1)
    }

    pub fn separator(self) -> Option<&'a [u8]> {
        self.0[FIXED_BYTES..].get(..self.tag().checked_sub(1)?)
    }

    /// Whether the slot has a separator that does not sort after `key`. To take the same time for any key, this
    /// compares every byte, from the last to the first, and each difference overrules the later ones.
    pub(crate) fn is_at_or_below(self, key: &PaddedKey) -> bool {
        // If the padded bytes are all equal, the shorter string sorts first.
        let mut is_at_or_below = self.tag() <= key.length() + 1;
        for (at, &ours) in self.0[FIXED_BYTES..].iter().enumerate().rev() {
            let theirs = key.byte(at);
            is_at_or_below = (ours < theirs) | ((ours == theirs) & is_at_or_below);
        }
        is_at_or_below & (self.tag() > 0)
    }
}

/// A key that reads as if zeros followed it without end, so that comparing it does not show its length.
pub(crate) struct PaddedKey {
    /// As much of the key as the longest separator has, and then one zero.
    bytes: Box<[u8]>,
}

impl PaddedKey {
    pub(crate) fn new(key: &[u8]) -> Self {
        Self { bytes: key.iter().copied().take(limits::KEY_BYTES).chain([0]).collect() }
    }

    fn length(&self) -> usize {
        self.bytes.len() - 1
    }

    fn byte(&self, at: usize) -> u8 {
        self.bytes[select_unpredictable(at < self.length(), at, self.length())]
    }
}

#[cfg(test)]
mod tests {
    use itertools::{Itertools, iproduct};

    use super::*;

    #[test]
    fn a_padded_comparison_agrees_with_a_plain_one() {
        let strings = |longest| {
            (0..=longest)
                .flat_map(|length| vec![[0, 1, 255]; length].into_iter().multi_cartesian_product())
        };
        for (separator, key) in iproduct!(strings(3), strings(4).collect_vec()) {
            let mut slot = Vec::new();
            write(Digest::of(b""), Some(&separator), &mut slot);
            slot.resize(slot_bytes(3), 0);
            let found = Slot(&slot).is_at_or_below(&PaddedKey::new(&key));
            assert_eq!(found, separator <= key, "{separator:?} {key:?}");
        }
    }
}
