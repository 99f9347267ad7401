//! Dense symbols that are summed together, and the rows that they range over.

use std::ops::Range;

use pssr_plan::Dense;

use crate::answer::layout::Piece;
use crate::answer::task::Task;
use crate::tuning::Tuned;

/// The most symbols in a group.
pub(in crate::answer) const MOST_SUMS: usize = 256;

pub(super) struct Group<'a, 'g> {
    /// The answers that the symbols belong to. All have one store and one cut.
    pub(super) tasks: &'g [Task<'a>],
    /// The symbols of `piece`, for each answer in turn.
    pub(super) symbols: &'g [&'a Dense],
    pub(super) piece: Piece,
    pub(super) rows: Rows<'a>,
    pub(super) method: Method,
    pub(super) tuned: Tuned,
}

impl Group<'_, '_> {
    pub(super) fn subpackets(&self) -> u32 {
        self.tasks[0].answer.layout.query.cut().subpackets()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Method {
    OneByOne,
    Tables,
}

/// The messages that a group ranges over, numbered from 0.
#[derive(Clone)]
pub(super) enum Rows<'a> {
    /// The members of this symbol's class, which is the class of all the group's symbols.
    ClassOf(&'a Dense),
    /// Every message in this range. Each symbol's class is a part of it.
    All(Range<u32>),
}

impl Rows<'_> {
    pub(super) fn count(&self) -> u32 {
        match self {
            Self::ClassOf(dense) => dense.class_size(),
            Self::All(messages) => messages.len() as u32,
        }
    }

    /// The indices of the members of `symbol`'s class that are among these rows.
    pub(super) fn indices_in(&self, symbol: &Dense, rows: &Range<u32>) -> Range<u32> {
        match self {
            Self::ClassOf(_) => rows.clone(),
            Self::All(all) => symbol.indices_of(all.start + rows.start..all.start + rows.end),
        }
    }

    pub(super) fn for_each_message(&self, rows: &Range<u32>, mut visit: impl FnMut(u32)) {
        match self {
            Self::ClassOf(dense) => {
                dense.members(rows.clone()).for_each(|(_, message)| visit(message))
            }
            Self::All(all) => (all.start + rows.start..all.start + rows.end).for_each(visit),
        }
    }

    /// Reports which of `rows` add `subpacket` to `symbol`, 64 rows at a time. The symbol's members must be
    /// consecutive rows.
    #[inline]
    pub(super) fn selections(
        &self,
        symbol: &Dense,
        subpacket: u32,
        rows: &Range<u32>,
    ) -> impl Iterator<Item = u64> {
        let first_member = match self {
            Self::ClassOf(_) => 0,
            Self::All(all) => symbol.extent().start.saturating_sub(all.start),
        };
        rows.clone().step_by(64).map(move |row| match row.checked_sub(first_member) {
            Some(index) => symbol.selection_from(subpacket, index),
            None => symbol.selection_from(subpacket, 0).unbounded_shl(first_member - row),
        })
    }
}

/// Some rows of a group, some columns of its piece, and a sum of that width for each symbol.
pub(super) struct Block<'s> {
    pub(super) rows: Range<u32>,
    pub(super) tile: Piece,
    pub(super) sums: &'s mut [u8],
    /// The distance in bytes from one sum to the next.
    pub(super) stride: usize,
}
