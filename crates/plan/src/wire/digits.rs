//! Small numbers packed side by side, from the lowest bit of the first byte.
//!
//! A query for millions of records is millions of digits, so they are drawn, counted and compared a
//! word at a time.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::basics::{Randomness, Reader, Result};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Digits {
    count: u32,
    /// The width of each digit, in bits.
    bits: u32,
    bytes: Vec<u8>,
}

impl Digits {
    /// The bytes that `count` digits take, if none is above `largest`.
    pub(crate) fn bytes_for(count: u32, largest: u32) -> u64 {
        (u64::from(count) * u64::from(bits_for(largest))).div_ceil(8)
    }

    /// Independent and exactly uniform digits below `base`, which is at least 2.
    ///
    /// A uniform number below `base^k`, written in that base, is `k` such digits. So each draw takes
    /// as many as fit in it: 31 in base 2, and 20 in base 3.
    pub(crate) fn random(count: u32, base: u32, randomness: &mut dyn Randomness) -> Self {
        let mut packer = Packer::new(count, base - 1);
        let bits = packer.digits.bits;
        let most_at_once = u32::MAX.ilog(base);
        for first in (0..count).step_by(most_at_once as usize) {
            let taken = most_at_once.min(count - first);
            let bound = base.pow(taken);
            let mut number = randomness.below(bound).min(bound - 1);
            if base.is_power_of_two() {
                // The bits of the number are its digits, packed already.
                packer.push(number, taken * bits);
                continue;
            }
            for _ in 0..taken {
                packer.push(number % base, bits);
                number /= base;
            }
        }
        packer.finish()
    }

    /// Returns `count` copies of the digit `largest`.
    pub(crate) fn repeated(count: u32, largest: u32) -> Self {
        // Eight digits are a whole number of bytes, so those bytes repeat.
        let pack = |count| {
            let mut packer = Packer::new(count, largest);
            for _ in 0..count {
                packer.push(largest, bits_for(largest));
            }
            packer.finish().bytes
        };
        let mut bytes = pack(8).repeat(count as usize / 8);
        bytes.extend(pack(count % 8));
        Self { count, bits: bits_for(largest), bytes }
    }

    /// The first `count` bits of `bytes`, as one digit each.
    pub(super) fn of_bits(count: u32, mut bytes: Vec<u8>) -> Self {
        bytes.truncate(count.div_ceil(8) as usize);
        if let Some(last) = bytes.last_mut() {
            *last &= u8::MAX >> (count.wrapping_neg() % 8);
        }
        Self { count, bits: 1, bytes }
    }

    /// The digit at `index`; 0 past the end.
    #[inline]
    pub(crate) fn get(&self, index: u32) -> u32 {
        self.window(index) as u32 & ((1 << self.bits) - 1)
    }

    pub(crate) fn set(&mut self, index: u32, digit: u32) {
        let position = index as usize * self.bits as usize;
        let change = (self.get(index) ^ digit) << (position % 8);
        for (byte, change) in self.bytes[position / 8..].iter_mut().zip(change.to_le_bytes()) {
            *byte ^= change;
        }
    }

    /// The digits at these `indices`.
    pub(super) fn slice(&self, indices: Range<u32>) -> Self {
        let mut packer = Packer::new(indices.len() as u32, (1 << self.bits) - 1);
        let most_at_once = 31 / self.bits;
        for first in indices.clone().step_by(most_at_once as usize) {
            let bits = most_at_once.min(indices.end - first) * self.bits;
            packer.push(self.window(first) as u32 & ((1 << bits) - 1), bits);
        }
        packer.finish()
    }

    /// The 64 bits that start with the digit at `index`, with zeros past the end.
    #[inline]
    fn window(&self, index: u32) -> u64 {
        let position = index as usize * self.bits as usize;
        let rest = self.bytes.get(position / 8..).unwrap_or_default();
        let wide = match rest.first_chunk() {
            Some(&bytes) => u128::from_le_bytes(bytes),
            None => rest.iter().rev().fold(0, |wide, &byte| wide << 8 | u128::from(byte)),
        };
        (wide >> (position % 8)) as u64
    }

    /// Returns which of the 64 digits from `first` on equal `digit`, as one bit each, the lowest first. Digits past
    /// the end count as 0.
    #[inline]
    pub(crate) fn matching(&self, digit: u32, first: u32) -> u64 {
        match (self.bits, digit) {
            (1, 1) => self.window(first),
            _ if digit >> self.bits != 0 => 0,
            (1, _) => !self.window(first),
            (2, _) => self.matching_by_sixteens::<2>(digit, first),
            (3, _) => self.matching_by_sixteens::<3>(digit, first),
            _ => {
                let flag = |at| u64::from(self.get(first.saturating_add(at)) == digit) << at;
                (0..64).map(flag).sum()
            }
        }
    }

    /// Compares sixteen digits of `BITS` bits at once, and then moves the sixteen results next to each other.
    #[inline]
    fn matching_by_sixteens<const BITS: u32>(&self, digit: u32, first: u32) -> u64 {
        /// Repeats `pattern` `times` times, once every `distance` bits.
        const fn every(distance: u32, pattern: u64, times: u32) -> u64 {
            ((1 << (distance * times)) - 1) / ((1 << distance) - 1) * pattern
        }
        let lowest_bits = every(BITS, 1, 16);
        let mut matches = 0;
        for quarter in 0..4 {
            let window = self.window(first.saturating_add(16 * quarter));
            let difference = window ^ (lowest_bits * u64::from(digit));
            let differs = (0..BITS).fold(0, |any, bit| any | difference >> bit);
            let singles = !differs & lowest_bits;
            let pairs = (singles | singles >> (BITS - 1)) & every(2 * BITS, 0b11, 8);
            let fours = (pairs | pairs >> (2 * BITS - 2)) & every(4 * BITS, 0xf, 4);
            let eights = (fours | fours >> (4 * BITS - 4)) & every(8 * BITS, 0xff, 2);
            let sixteen = (eights | eights >> (8 * BITS - 8)) & 0xffff;
            matches |= sixteen << (16 * quarter);
        }
        matches
    }

    pub(crate) fn count_nonzero(&self) -> u64 {
        let nonzero = |first| u64::from(self.matching(0, first).count_zeros());
        (0..self.count).step_by(64).map(nonzero).sum()
    }

    /// Whether these digits have the width that `largest` needs, and none is above it.
    pub(crate) fn fit(&self, largest: u32) -> bool {
        if self.bits != bits_for(largest) {
            return false;
        }
        if self.bits > 3 {
            return (0..self.count).all(|index| self.get(index) <= largest);
        }
        let occurs = |digit| (0..self.count).step_by(64).any(|at| self.matching(digit, at) != 0);
        !(largest + 1..1 << self.bits).any(occurs)
    }

    /// The indices at which `other`, which has as many digits of the same width, differs.
    pub(crate) fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = u32> + 'a {
        const GROUP: u32 = 512;
        let group_bytes = (GROUP * self.bits / 8) as usize;
        let groups = self.bytes.chunks(group_bytes).zip(other.bytes.chunks(group_bytes));
        (0..)
            .zip(groups)
            .filter(|(_, (ours, theirs))| ours != theirs)
            .flat_map(|(group, _)| group * GROUP..self.count.min((group + 1) * GROUP))
            .filter(|&index| self.get(index) != other.get(index))
    }

    /// The last index at which `other`, which has as many digits of the same width, differs. Unlike
    /// [`differences`](Self::differences), this does the same work whether there is one or not.
    pub(crate) fn last_difference(&self, other: &Self) -> Option<u32> {
        let in_window = 64 / self.bits;
        let used_bits = u64::MAX >> (64 - in_window * self.bits);
        let mut first_of_last = 0;
        let mut last_change = 0;
        for first in (0..self.count).step_by(in_window as usize) {
            let change = (self.window(first) ^ other.window(first)) & used_bits;
            first_of_last = select_unpredictable(change != 0, first, first_of_last);
            last_change = select_unpredictable(change != 0, change, last_change);
        }
        let index = first_of_last + (last_change | 1).ilog2() / self.bits;
        (last_change != 0).then_some(index)
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn read(reader: &mut Reader<'_>, count: u32, largest: u32) -> Result<Self> {
        let bytes = reader.bytes(Self::bytes_for(count, largest) as usize)?.to_vec();
        let digits = Self { count, bits: bits_for(largest), bytes };
        if digits.window(count) != 0 {
            return Err(reader.damaged("bits are set past the last digit"));
        }
        Ok(digits)
    }
}

fn bits_for(largest: u32) -> u32 {
    largest.ilog2() + 1
}

/// Appends bits to new digits.
struct Packer {
    digits: Digits,
    /// Fewer than 32 bits that have not been written yet.
    pending: u64,
    pending_bits: u32,
}

impl Packer {
    fn new(count: u32, largest: u32) -> Self {
        let bytes = Vec::with_capacity(Digits::bytes_for(count, largest) as usize);
        let digits = Digits { count, bits: bits_for(largest), bytes };
        Self { digits, pending: 0, pending_bits: 0 }
    }

    #[inline]
    fn push(&mut self, value: u32, bits: u32) {
        self.pending |= u64::from(value) << self.pending_bits;
        self.pending_bits += bits;
        if self.pending_bits >= 32 {
            self.digits.bytes.extend((self.pending as u32).to_le_bytes());
            self.pending >>= 32;
            self.pending_bits -= 32;
        }
    }

    fn finish(mut self) -> Digits {
        let bytes = self.pending_bits.div_ceil(8) as usize;
        self.digits.bytes.extend(&self.pending.to_le_bytes()[..bytes]);
        self.digits
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    /// A source of randomness that records each number that it gives, with its bound.
    struct Recorded(StdRng, Vec<(u32, u32)>);

    impl Randomness for Recorded {
        fn below(&mut self, bound: u32) -> u32 {
            let number = self.0.random_range(0..bound);
            self.1.push((number, bound));
            number
        }
    }

    fn recorded(seed: u32) -> Recorded {
        Recorded(StdRng::seed_from_u64(seed.into()), Vec::new())
    }

    /// The numbers can be read back from the digits, and there are as many ways to draw as there are
    /// rows of digits. So each row comes from exactly one way, and all are equally likely.
    #[test]
    fn in_every_base_the_draws_and_the_digits_correspond_one_to_one() {
        for (base, count) in itertools::iproduct!(2..=255, [0, 1, 5, 31, 32, 100]) {
            let mut randomness = recorded(base);
            let digits = Digits::random(count, base, &mut randomness);
            assert!(digits.fit(base - 1));
            assert_eq!(digits.bytes.len() as u64, Digits::bytes_for(count, base - 1));
            let mut next = 0;
            for (number, bound) in randomness.1 {
                let taken = bound.ilog(base);
                assert_eq!(base.pow(taken), bound, "a bound is no power of {base}");
                let place = |at| digits.get(next + at) * base.pow(at);
                assert_eq!((0..taken).map(place).sum::<u32>(), number);
                next += taken;
            }
            assert_eq!(next, count);
        }
    }

    #[test]
    fn a_word_at_a_time_agrees_with_a_digit_at_a_time() {
        for base in [2, 3, 4, 5, 7, 8, 9, 200, 70_000] {
            let digits = Digits::random(1100, base, &mut recorded(base));
            let nonzero = (0..1100).filter(|&index| digits.get(index) != 0).count();
            assert_eq!(digits.count_nonzero(), nonzero as u64);
            for (digit, first) in itertools::iproduct!(0..10, [0, 1, 63, 1050, 1100, 5000]) {
                let flag = |at| u64::from(digits.get(first + at) == digit) << at;
                assert_eq!(digits.matching(digit, first), (0..64).map(flag).sum::<u64>());
            }

            let mut changed = digits.clone();
            for index in [0, 511, 512, 1099] {
                changed.set(index, (digits.get(index) + 1) % base);
            }
            assert!(digits.differences(&changed).eq([0, 511, 512, 1099]));
            assert_eq!(digits.last_difference(&digits), None);
            for index in (0..1100).step_by(7) {
                let mut changed = digits.clone();
                changed.set(index, (digits.get(index) + 1) % base);
                assert_eq!(digits.last_difference(&changed), Some(index));
            }
            if !base.is_power_of_two() {
                changed.set(1099, base);
                assert!(!changed.fit(base - 1));
            }

            let full = Digits::repeated(21, base - 1);
            assert!((0..30).all(|index| full.get(index) == if index < 21 { base - 1 } else { 0 }));
        }
    }
}
