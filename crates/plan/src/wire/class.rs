//! A list of messages in ascending order, held as runs of equal steps, so that a regular class takes only a few
//! bytes.
//!
//! Steps are counted from an imagined message just before 0. The class 0, 1, 2, 7, 12, 17 is then
//! two runs: three steps of 1, and three of 5.

use std::ops::Range;

use crate::basics::{Reader, Result, Writer, limits};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Class {
    runs: Vec<Run>,
}

/// Neighbouring members of a class whose messages are evenly spaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Run {
    /// The index in the class of the run's first message.
    index: u32,
    first: u32,
    step: u32,
    count: u32,
}

impl Run {
    /// The run of just the member with this index and message.
    pub(super) fn of_one((index, message): (u32, u32)) -> Self {
        Self { index, first: message, step: 1, count: 1 }
    }

    /// The indices of its members in the class.
    #[inline]
    pub fn indices(&self) -> Range<u32> {
        self.index..self.index + self.count
    }

    /// The message of the member at `index`, which is one of its [`indices`](Self::indices).
    #[inline]
    pub fn message(&self, index: u32) -> u32 {
        self.first + (index - self.index) * self.step
    }

    /// The distance from one of its messages to the next.
    #[inline]
    pub fn step(&self) -> u32 {
        self.step
    }

    /// Returns the part of this run that lies in `indices`. The two must overlap.
    fn within(&self, indices: &Range<u32>) -> Self {
        let index = self.index.max(indices.start);
        let end = self.indices().end.min(indices.end);
        Self { index, first: self.message(index), step: self.step, count: end - index }
    }
}

impl Class {
    /// Appends `count` messages `step` apart, from `first`, which must lie past the last one.
    pub(crate) fn push(&mut self, first: u32, step: u32, count: u32) {
        if count > 0 {
            self.push_steps(first + 1 - self.end(), 1);
        }
        if count > 1 {
            self.push_steps(step, count - 1);
        }
    }

    fn push_steps(&mut self, step: u32, count: u32) {
        let index = self.len();
        let first = self.end() + step - 1;
        match self.runs.last_mut() {
            Some(run) if run.step == step => run.count += count,
            _ => self.runs.push(Run { index, first, step, count }),
        }
    }

    pub(crate) fn len(&self) -> u32 {
        self.runs.last().map_or(0, |run| run.indices().end)
    }

    pub(super) fn run_count(&self) -> u64 {
        self.runs.len() as u64
    }

    /// One past the last message.
    pub(crate) fn end(&self) -> u32 {
        self.runs.last().map_or(0, |run| run.message(run.indices().end - 1) + 1)
    }

    /// How many members come before `message`.
    pub(crate) fn count_below(&self, message: u32) -> u32 {
        let begun = self.runs.partition_point(|run| run.first < message);
        let Some(run) = self.runs[..begun].last() else { return 0 };
        run.index + (message - run.first).div_ceil(run.step).min(run.count)
    }

    pub(crate) fn index_of(&self, message: u32) -> Option<u32> {
        let index = self.count_below(message);
        (self.message(index) == Some(message)).then_some(index)
    }

    pub(crate) fn message(&self, index: u32) -> Option<u32> {
        self.runs(index..index + 1).next().map(|run| run.first)
    }

    /// Returns the runs, shortened to the members in `indices`.
    #[inline]
    pub(crate) fn runs(&self, indices: Range<u32>) -> impl Iterator<Item = Run> + '_ {
        let ended = self.runs.partition_point(|run| run.indices().end <= indices.start);
        self.runs[ended..].iter().map_while(move |run| {
            let meets = run.index < indices.end && !indices.is_empty();
            meets.then(|| run.within(&indices))
        })
    }

    /// The index and the message of each member in `indices`.
    #[inline]
    pub(crate) fn members(&self, indices: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.runs(indices)
            .flat_map(|run| run.indices().map(move |index| (index, run.message(index))))
    }

    pub(crate) fn messages(&self) -> impl Iterator<Item = u32> + '_ {
        self.members(0..self.len()).map(|(_, message)| message)
    }

    /// Returns the indices of the members that are among `messages`, and the class of just those members, in which
    /// `messages` are numbered again from `first`.
    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> (Range<u32>, Self) {
        let indices = self.count_below(messages.start)..self.count_below(messages.end);
        let mut class = Self::default();
        for run in self.runs(indices.clone()) {
            class.push(run.first - messages.start + first, run.step, run.count);
        }
        (indices, class)
    }

    /// Writes each run as twice its step, plus one if a count follows.
    pub(super) fn write(&self, writer: &mut Writer) {
        writer.list(&self.runs, |writer, run| {
            writer.number(u64::from(run.step) << 1 | u64::from(run.count > 1));
            if run.count > 1 {
                writer.number(run.count);
            }
        });
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let mut class = Self::default();
        reader.list(|reader| {
            let tagged: u32 = reader.number()?;
            let step = tagged >> 1;
            let has_count = tagged & 1 == 1;
            let count: u32 = if has_count { reader.number()? } else { 1 };
            let end = u64::from(class.end()) + u64::from(step) * u64::from(count);
            limits::at_most("messages", end, limits::MESSAGES)?;
            let continues_last = class.runs.last().is_some_and(|run| run.step == step);
            if step == 0 || (has_count && count < 2) || continues_last {
                return Err(reader.damaged("a class is not in its shortest form"));
            }
            class.push_steps(step, count);
            Ok(())
        })?;
        Ok(class)
    }
}

impl FromIterator<u32> for Class {
    fn from_iter<I: IntoIterator<Item = u32>>(ascending: I) -> Self {
        let mut class = Self::default();
        for message in ascending {
            class.push(message, 1, 1);
        }
        class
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
        assert_eq!(class.members(4..4).count(), 0);
        for message in 0..50 {
            let index = messages.iter().position(|&member| member == message);
            assert_eq!(class.index_of(message), index.map(|index| index as u32));
            let below = messages.iter().filter(|&&member| member < message).count();
            assert_eq!(class.count_below(message) as usize, below);
        }
    }
}
