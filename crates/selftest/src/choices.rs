//! Reads a fuzzer's bytes as a run of choices.

use std::ops::RangeInclusive;
use std::sync::{LazyLock, Mutex, PoisonError};

use arbitrary::Unstructured;
use pssr_kernel::{Kernel, Strategy};
use pssr_plan::{Field, Randomness};

use crate::reference;

/// A source of choices. Once its bytes run out, it always chooses the first option.
pub(crate) struct Choices<'a> {
    input: Unstructured<'a>,
    /// A fuzzer gains most from many short runs, each down one path. A seeded run takes every path.
    pub(crate) is_thorough: bool,
}

impl<'a> Choices<'a> {
    pub(crate) fn quick(input: &'a [u8]) -> Self {
        Self { input: Unstructured::new(input), is_thorough: false }
    }

    pub(crate) fn thorough(input: &'a [u8]) -> Self {
        Self { is_thorough: true, ..Self::quick(input) }
    }

    /// All the `options` in a thorough run, and otherwise one.
    pub(crate) fn some<T>(&mut self, options: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut options: Vec<_> = options.into_iter().collect();
        if self.is_thorough || options.is_empty() {
            return options;
        }
        vec![options.swap_remove(self.index(options.len()))]
    }

    /// How often to damage a file that took long to make.
    pub(crate) fn attempts(&self) -> usize {
        if self.is_thorough { 8 } else { 1 }
    }

    /// [`some`](Self::some) of the backends, each on a strategy.
    pub(crate) fn kernels(&mut self) -> Vec<Kernel> {
        let kernels = self.some(Kernel::available());
        kernels.into_iter().map(|kernel| kernel.with_strategy(self.strategy())).collect()
    }

    pub(crate) fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        let first = *range.start();
        self.input.int_in_range(range).unwrap_or(first)
    }

    /// Chooses an index below `count`, or 0 if `count` is 0.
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
        self.input.arbitrary().unwrap_or(0)
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        self.input.bytes(self.input.len()).unwrap_or_default()
    }

    pub(crate) fn strategy(&mut self) -> Strategy {
        Strategy::all().nth(self.index(Strategy::all().count())).unwrap_or_default()
    }

    /// Chooses a field. Sums are most likely to overflow for the primes at either end of each width.
    pub(crate) fn field(&mut self) -> Field {
        static PRIMES: LazyLock<[Field; 8]> = LazyLock::new(|| {
            [3, 251, 257, 65521, 65537, 2013265921, 2147483647, 4294967291]
                .map(|prime| Field::prime(prime).unwrap_or(Field::GF256))
        });
        if self.one_in(2) { self.pick(&*PRIMES) } else { Field::GF256 }
    }

    /// Returns `count` random elements of `field`, among which the smallest and the largest are common.
    pub(crate) fn elements(&mut self, field: Field, count: usize) -> Vec<u8> {
        /// Making noise takes longer than most checks, so each field's is made once.
        static STOCKS: Mutex<Vec<(Field, Vec<u8>)>> = Mutex::new(Vec::new());

        let mut stocks = STOCKS.lock().unwrap_or_else(PoisonError::into_inner);
        let place = stocks.iter().position(|&(known, _)| known == field).unwrap_or_else(|| {
            stocks.push((field, random_elements(field)));
            stocks.len() - 1
        });
        let stock = &stocks[place].1;
        let mut start = self.index(STOCKED_ELEMENTS) * field.width();
        let mut bytes = Vec::with_capacity(count * field.width());
        while bytes.len() < count * field.width() {
            let missing = count * field.width() - bytes.len();
            bytes.extend_from_slice(&stock[start..stock.len().min(start + missing)]);
            start = 0;
        }
        bytes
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

/// This is a prime, so that no loop's stride meets the same elements again.
const STOCKED_ELEMENTS: usize = 65521;

fn random_elements(field: Field) -> Vec<u8> {
    let order = field.modulus().map_or(256, u64::from);
    let element = |word: &[u8; 8]| match word[0] % 8 {
        0 => 0,
        1 => order - 1,
        _ => (u64::from_le_bytes(*word) >> 8) % order,
    };
    let words = noise(order, 8 * STOCKED_ELEMENTS);
    reference::to_bytes(field, words.as_chunks().0.iter().map(element))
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
