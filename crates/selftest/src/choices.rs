//! Reads a fuzzer's bytes as a run of choices.

use std::ops::RangeInclusive;

use arbitrary::Unstructured;
use pssr_kernel::Strategy;
use pssr_plan::{Field, Randomness};

use crate::reference;

/// Once the bytes run out, every choice is the first.
pub(crate) struct Choices<'a>(Unstructured<'a>);

impl<'a> Choices<'a> {
    pub(crate) fn new(input: &'a [u8]) -> Self {
        Self(Unstructured::new(input))
    }

    pub(crate) fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        let first = *range.start();
        self.0.int_in_range(range).unwrap_or(first)
    }

    /// An index into so many items, or 0 if there are none.
    pub(crate) fn index(&mut self, count: usize) -> usize {
        self.within(0..=count.max(1) - 1)
    }

    pub(crate) fn one_in(&mut self, count: usize) -> bool {
        self.index(count) == count - 1
    }

    pub(crate) fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.index(options.len())].clone()
    }

    pub(crate) fn byte(&mut self) -> u8 {
        self.index(256) as u8
    }

    pub(crate) fn word(&mut self) -> u64 {
        self.0.arbitrary().unwrap_or(0)
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        self.0.bytes(self.0.len()).unwrap_or_default()
    }

    pub(crate) fn strategy(&mut self) -> Strategy {
        Strategy::all().nth(self.index(Strategy::all().count())).unwrap_or_default()
    }

    /// Primes at both ends of each width are where sums overflow.
    pub(crate) fn field(&mut self) -> Field {
        let primes = [3, 251, 257, 65521, 65537, 2013265921, 2147483647, 4294967291];
        let prime = self.one_in(2).then(|| self.pick(&primes));
        prime.and_then(|prime| Field::prime(prime).ok()).unwrap_or(Field::GF256)
    }

    /// So many elements of `field`, with the extreme ones common.
    pub(crate) fn elements(&mut self, field: Field, count: usize) -> Vec<u8> {
        let order = field.modulus().map_or(256, u64::from);
        let element = |word: &[u8; 8]| match word[0] % 8 {
            0 => 0,
            1 => order - 1,
            _ => (u64::from_le_bytes(*word) >> 8) % order,
        };
        let words = noise(self.byte().into(), 8 * count);
        reference::to_bytes(field, words.as_chunks().0.iter().map(element))
    }

    /// Overwrites, inserts, removes or cuts off a few bytes.
    pub(crate) fn damage(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..self.within(1..=3) {
            let at = self.index(bytes.len());
            match self.index(8) {
                0 => bytes.insert(at, self.byte()),
                _ if bytes.is_empty() => {}
                1 => _ = bytes.remove(at),
                2 => bytes.truncate(at),
                3 => bytes[at] = self.byte(),
                4 => bytes[at] = bytes[at].wrapping_add(1),
                _ => bytes[at] ^= 1 << self.index(8),
            }
        }
    }
}

pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    blake3::Hasher::new().update(&seed.to_le_bytes()).finalize_xof().fill(&mut bytes);
    bytes
}

/// Repeatable draws, which do not use up the choices.
pub(crate) struct Seeded(blake3::OutputReader);

impl Seeded {
    pub(crate) fn new(seed: u8) -> Self {
        Self(blake3::Hasher::new().update(&[seed]).finalize_xof())
    }
}

impl Randomness for Seeded {
    fn below(&mut self, bound: u32) -> u32 {
        let mut word = [0; 4];
        self.0.fill(&mut word);
        u32::from_le_bytes(word) % bound
    }
}
