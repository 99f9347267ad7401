//! The slots of an index, one for each page of the level below.
//!
//! A slot has the page's hash and its *separator*: the shortest string that is above every key before
//! the page, and not above its first. If `ada` is the last key before `alan`, that is `al`. A key
//! belongs to the last page whose separator is not above it. A page in which no entry starts has none.
//!
//! All the slots of a level have one width. So searching any page is the same work, and the place of a
//! page's slot follows from its number.

use pssr_plan::Digest;

use crate::limits;

/// The hash, and the separator's length plus one, or 0 if there is none.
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

/// One slot's bytes, of which there are at least the fixed ones.
#[derive(Debug, Clone, Copy)]
pub struct Slot<'a>(pub &'a [u8]);

impl<'a> Slot<'a> {
    pub fn hash(self) -> Digest {
        self.0.as_chunks::<32>().0[0].into()
    }

    fn tag(self) -> usize {
        u16::from_le_bytes([self.0[32], self.0[33]]).into()
    }

    /// Its length without the padding, which the fixed bytes alone tell.
    pub fn unpadded_bytes(self) -> usize {
        FIXED_BYTES + self.tag().saturating_sub(1)
    }

    pub fn separator(self) -> Option<&'a [u8]> {
        self.0[FIXED_BYTES..].get(..self.tag().checked_sub(1)?)
    }

    /// Whether it has a separator that is not above `key`. Every byte is looked at, from the last, and
    /// each difference overrules those behind it.
    pub(crate) fn is_at_or_below(self, key: &PaddedKey) -> bool {
        // Where the padded bytes are all equal, the shorter is the lower.
        let mut is_at_or_below = self.tag() <= key.length + 1;
        for (&ours, &theirs) in self.0[FIXED_BYTES..].iter().zip(key.bytes.iter()).rev() {
            is_at_or_below = (ours < theirs) | ((ours == theirs) & is_at_or_below);
        }
        is_at_or_below & (self.tag() > 0)
    }
}

/// As much of a key as any separator has, in a form whose size does not show the key's.
pub(crate) struct PaddedKey {
    bytes: Box<[u8; limits::KEY_BYTES]>,
    length: usize,
}

impl PaddedKey {
    pub(crate) fn new(key: &[u8]) -> Self {
        let length = key.len().min(limits::KEY_BYTES);
        let mut bytes = Box::new([0; limits::KEY_BYTES]);
        bytes[..length].copy_from_slice(&key[..length]);
        Self { bytes, length }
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
