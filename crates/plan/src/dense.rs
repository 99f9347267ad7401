//! The dense form of a symbol: one digit for each message of a class.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::wire::{Reader, Writer};
use crate::{Term, limits};

/// Ascending messages, held as arithmetic progressions so that a regular class is a few bytes.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Class {
    runs: Vec<Run>,
}

/// Each of the run's messages lies `step` past the one before it, the first one too.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Run {
    /// The index in the class of the run's first message.
    index: u32,
    first: u32,
    step: u32,
    count: u32,
}

impl Run {
    fn message(&self, offset: u32) -> u32 {
        self.first + offset * self.step
    }
}

impl Class {
    /// Appends `count` messages `step` apart, from `first`, which must lie past the last one.
    pub(crate) fn push(&mut self, first: u32, step: u32, count: u32) {
        if count > 0 {
            self.push_run(first + 1 - self.end(), 1);
        }
        if count > 1 {
            self.push_run(step, count - 1);
        }
    }

    fn push_run(&mut self, step: u32, count: u32) {
        let (index, first) = (self.len(), self.end() + step - 1);
        match self.runs.last_mut() {
            Some(run) if run.step == step => run.count += count,
            _ => self.runs.push(Run { index, first, step, count }),
        }
    }

    pub(crate) fn len(&self) -> u32 {
        self.runs.last().map_or(0, |run| run.index + run.count)
    }

    /// One past the last message.
    pub(crate) fn end(&self) -> u32 {
        self.runs.last().map_or(0, |run| run.message(run.count - 1) + 1)
    }

    pub(crate) fn index_of(&self, message: u32) -> Option<u32> {
        let run = self.runs[..self.runs.partition_point(|run| run.first <= message)].last()?;
        let offset = (message - run.first) / run.step;
        (offset < run.count && run.message(offset) == message).then_some(run.index + offset)
    }

    /// The index and the message of each member in `indices`.
    #[inline]
    pub(crate) fn members(&self, indices: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        let Range { start, end } = indices;
        let skipped = self.runs.partition_point(|run| run.index + run.count <= start);
        self.runs[skipped..].iter().take_while(move |run| run.index < end).flat_map(move |run| {
            let indices = start.max(run.index)..end.min(run.index + run.count);
            indices.map(move |index| (index, run.message(index - run.index)))
        })
    }

    pub(crate) fn messages(&self) -> impl Iterator<Item = u32> + '_ {
        self.members(0..self.len()).map(|(_, message)| message)
    }

    fn write(&self, writer: &mut Writer) {
        writer.list(&self.runs, |writer, run| {
            writer.number(u64::from(run.step) << 1 | u64::from(run.count > 1));
            if run.count > 1 {
                writer.number(run.count);
            }
        });
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let mut class = Self::default();
        reader.list(|reader| {
            let tagged: u32 = reader.number()?;
            let (step, repeats) = (tagged >> 1, tagged & 1 == 1);
            let count: u32 = if repeats { reader.number()? } else { 1 };
            let end = u64::from(class.end()) + u64::from(step) * u64::from(count);
            limits::at_most("messages", end, limits::MESSAGES)?;
            if step == 0
                || (repeats && count < 2)
                || class.runs.last().is_some_and(|run| run.step == step)
            {
                return Err(reader.damaged("a class is not in its shortest form"));
            }
            class.push_run(step, count);
            Ok(())
        })?;
        Ok(class)
    }
}

impl FromIterator<u32> for Class {
    fn from_iter<I: IntoIterator<Item = u32>>(ascending: I) -> Self {
        let mut class = Self::default();
        ascending.into_iter().for_each(|message| class.push(message, 1, 1));
        class
    }
}

/// A sum with one digit for each member of a class: 0 leaves the message out, and `s` adds its
/// `s`-th subpacket.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dense {
    class: Arc<Class>,
    bits: u32,
    digits: Vec<u8>,
}

impl Dense {
    pub(crate) fn zeros(class: Arc<Class>, subpackets: u32) -> Self {
        let digits = vec![0; Self::digit_bytes(class.len(), subpackets) as usize];
        Self { class, bits: subpackets.ilog2() + 1, digits }
    }

    pub(crate) fn digit_bytes(members: u32, subpackets: u32) -> u64 {
        (u64::from(members) * u64::from(subpackets.ilog2() + 1)).div_ceil(8)
    }

    /// How many messages the class has.
    pub fn class_size(&self) -> u32 {
        self.class.len()
    }

    /// Whether both sums run over the same messages.
    pub fn same_class(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.class, &other.class) || self.class == other.class
    }

    /// The index and the message of each member of the class in `indices`, ascending.
    #[inline]
    pub fn members(&self, indices: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.class.members(indices)
    }

    /// The digit of the member at `index`; 0 past the end of the class.
    #[inline]
    pub fn digit(&self, index: u32) -> u32 {
        let bit = index as usize * self.bits as usize;
        let rest = self.digits.get(bit / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&word) => u32::from_le_bytes(word),
            None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte)),
        };
        word >> (bit % 8) & ((1 << self.bits) - 1)
    }

    /// Which of the members `64 * word..64 * word + 64` add `subpacket`, one bit each from the lowest.
    #[inline]
    pub fn selection(&self, subpacket: u32, word: u32) -> u64 {
        if (self.bits, subpacket) == (1, 0)
            && let Some(&bytes) = self.digits.as_chunks().0.get(word as usize)
        {
            return u64::from_le_bytes(bytes);
        }
        let selected =
            |bit| self.digit(word.saturating_mul(64) + bit).checked_sub(1) == Some(subpacket);
        (0..64).fold(0, |selection, bit| selection | u64::from(selected(bit)) << bit)
    }

    pub(crate) fn set_digit(&mut self, index: u32, digit: u32) {
        let bit = index as usize * self.bits as usize;
        let change = ((self.digit(index) ^ digit) << (bit % 8)).to_le_bytes();
        self.digits[bit / 8..].iter_mut().zip(change).for_each(|(byte, change)| *byte ^= change);
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        self.members(0..self.class_size()).filter_map(|(index, message)| {
            Some(Term::new(message, self.digit(index).checked_sub(1)?))
        })
    }

    pub(crate) fn term_count(&self) -> u64 {
        if self.bits == 1 {
            return self.digits.iter().map(|byte| u64::from(byte.count_ones())).sum();
        }
        (0..self.class_size()).filter(|&index| self.digit(index) != 0).count() as u64
    }

    pub(crate) fn class(&self) -> &Class {
        &self.class
    }

    pub(crate) fn fits(&self, subpackets: u32) -> bool {
        let every_digit_fits = (subpackets + 1).is_power_of_two();
        self.bits == subpackets.ilog2() + 1
            && (every_digit_fits
                || (0..self.class_size()).all(|index| self.digit(index) <= subpackets))
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        self.class.write(writer);
        writer.bytes(&self.digits);
    }

    pub(crate) fn read(reader: &mut Reader<'_>, subpackets: u32) -> Result<Self> {
        let class = Arc::new(Class::read(reader)?);
        let digits = reader.bytes(Self::digit_bytes(class.len(), subpackets) as usize)?.to_vec();
        let bits = subpackets.ilog2() + 1;
        let used = u64::from(class.len()) * u64::from(bits) % 8;
        if used > 0 && digits.last().is_some_and(|last| last >> used != 0) {
            return Err(reader.damaged("bits are set past the last digit"));
        }
        Ok(Self { class, bits, digits })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_lists_and_finds_its_members() {
        let messages = [0, 1, 2, 7, 12, 17, 18, 40];
        let class: Class = messages.into_iter().collect();
        assert!(class.messages().eq(messages));
        assert!(class.members(2..5).eq([(2, 2), (3, 7), (4, 12)]));
        for message in 0..50 {
            let index = messages.iter().position(|&member| member == message);
            assert_eq!(class.index_of(message), index.map(|index| index as u32));
        }
    }

    #[test]
    fn digits_that_straddle_bytes_keep_their_neighbours() {
        let mut dense = Dense::zeros(Arc::new((0..11).collect()), 6);
        (0..11).for_each(|index| dense.set_digit(index, 6));
        (0..11).for_each(|index| dense.set_digit(index, index % 7));
        assert!((0..11).all(|index| dense.digit(index) == index % 7));
        assert_eq!(dense.term_count(), 9);
    }
}
