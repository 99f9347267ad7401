//! The ways to write a message other than by its name.

use std::ops::RangeInclusive;

use crate::basics::names;

/// What a word stands for, unless it is a name in the store. Positions count from 1.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Spelling {
    /// A bare number such as `3`, which could also have been meant as a name.
    Number(u32),
    /// A number such as `@3`, which can only be a position.
    Position(u32),
    /// A run such as `5-14` or `5..14`, which includes both ends.
    Run(RangeInclusive<u32>),
}

impl Spelling {
    pub(crate) fn of(word: &str) -> Option<Self> {
        let number = |text: &str| text.parse::<u32>().ok().filter(|_| names::is_number(text));
        if let Some(position) = word.strip_prefix('@') {
            return number(position).map(Self::Position);
        }
        let Some((first, last)) =
            word.split_once("..").or_else(|| word.split_once(['-', '\u{2013}']))
        else {
            return number(word).map(Self::Number);
        };
        // `2024-05` and `10-2` are more likely names than runs.
        let is_padded = first.starts_with('0') || last.starts_with('0');
        let run = number(first)?..=number(last)?;
        (!is_padded && !run.is_empty()).then_some(Self::Run(run))
    }

    pub(crate) fn count(&self) -> u64 {
        u64::from(self.positions().end() - self.positions().start()) + 1
    }

    pub(crate) fn positions(&self) -> RangeInclusive<u32> {
        match self {
            Self::Number(position) | Self::Position(position) => *position..=*position,
            Self::Run(run) => run.clone(),
        }
    }
}
