//! Sums the symbols of a query with buckets.
//!
//! Every message lies in four buckets. Summing one bucket after another would therefore fetch each message from
//! memory several times, and in a random order. So this goes the other way: it reads the messages in order, and adds
//! each to those of its buckets that take it. Which those are is worked out for a *tile* of rows at a time.
//!
//! Threads divide the buckets among them. Each then adds straight into its own part of the output.

use std::ops::Range;

use pssr_core::buffer::Buffer;
use pssr_kernel::Scattered;
use pssr_plan::{Buckets, Term};

use super::finder::Finder;
use super::layout::Piece;
use super::task::{Mode, Task};
use crate::error::Result;
use crate::workers::{self, parts};

/// The messages in a tile, unless one row has more. Their memberships must stay in the cache.
const TILE_MESSAGES: usize = 8192;
/// The bytes of cells in one call of the kernel, and the most cells.
const STEP_BYTES: usize = 2 << 20;
const MOST_STEP_CELLS: usize = 512;

/// One of a message's buckets.
#[derive(Clone, Copy, Default)]
struct Membership {
    /// The bucket, counted within the piece.
    sum: u32,
    /// The message's digit there, or for a weighted bucket, its row counted from 1. If it is 0, nothing is added.
    choice: u32,
}

/// A message's bucket in each table.
type Memberships = [Membership; Buckets::TABLES as usize];

#[derive(Default)]
pub(super) struct Scratch<'a> {
    /// For each row of the tile, the message of each bucket of one table.
    dealt: Vec<u32>,
    /// For each message of the tile.
    memberships: Vec<Memberships>,
    cells: Vec<Scattered<'a>>,
    read: Buffer,
}

/// Adds a piece of an answer, whose symbols are `buckets`, to `output`.
pub(super) fn add<'a>(
    task: Task<'a>,
    buckets: &Buckets,
    piece: Piece,
    output: &mut [u8],
    mode: &Mode,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let share = piece.count.div_ceil(mode.row_threads);
    let jobs = piece.symbols().step_by(share).zip(output.chunks_mut(share * piece.bytes));
    let tile_rows = (TILE_MESSAGES / buckets.per_table() as usize).max(1);
    workers::for_each_with(mode.row_threads, jobs, scratch, |scratch, (symbol, sums)| {
        let piece = Piece { symbol, count: sums.len() / piece.bytes, ..piece };
        let Scratch { dealt, memberships, cells, read } = scratch;
        cells.clear();
        let mut pass = Pass { task, piece, finder: Finder::new(task, piece), sums, cells, read };
        for rows in parts(0..buckets.rows(), tile_rows) {
            task.answer.cancel.check()?;
            find_memberships(task, buckets, piece, &rows, dealt, memberships);
            for (message, memberships) in buckets.messages_in(rows).zip(memberships.iter()) {
                pass.add_message(message, memberships)?;
            }
        }
        pass.flush()
    })
}

/// Fills `memberships` for the messages in `rows`, with those of their buckets that are in `piece`.
fn find_memberships(
    task: Task<'_>,
    buckets: &Buckets,
    piece: Piece,
    rows: &Range<u32>,
    dealt: &mut Vec<u32>,
    memberships: &mut Vec<Memberships>,
) {
    let per_table = buckets.per_table() as usize;
    let messages = buckets.messages_in(rows.clone());
    memberships.clear();
    memberships.resize(messages.len(), Memberships::default());
    for (sum, bucket) in (0..).zip(piece.symbols()) {
        let table = bucket / per_table;
        let place = bucket % per_table;
        if place == 0 || sum == 0 {
            buckets.deal(table as u32, rows.clone(), dealt);
        }
        let dense = task.answer.layout.symbol(bucket).dense();
        for (row, message) in rows.clone().zip(dealt[place..].iter().step_by(per_table)) {
            if let Some(of_message) =
                memberships.get_mut(message.wrapping_sub(messages.start) as usize)
            {
                of_message[table] =
                    Membership { sum, choice: dense.map_or(row + 1, |dense| dense.digit(row)) };
            }
        }
    }
}

/// One thread's way through the store, with the cells that it has listed and not yet added.
struct Pass<'a, 's> {
    task: Task<'a>,
    piece: Piece,
    finder: Finder<'a>,
    sums: &'s mut [u8],
    cells: &'s mut Vec<Scattered<'a>>,
    read: &'s mut Buffer,
}

impl Pass<'_, '_> {
    fn add_message(&mut self, message: u32, memberships: &Memberships) -> Result<()> {
        let layout = &self.task.answer.layout;
        let subpackets = layout.query.cut().subpackets();
        if layout.symbol(0).dense().is_some() {
            // Buckets that have the same digit take the same cell.
            let mut choices = memberships.map(|membership| membership.choice);
            while let Some(digit @ 1..) = choices.into_iter().max() {
                let sums = memberships
                    .map(|membership| (membership.sum, i16::from(membership.choice == digit)));
                self.add_cell(Term::new(message, digit - 1), sums)?;
                choices = choices.map(|other| if other == digit { 0 } else { other });
            }
            return Ok(());
        }
        for subpacket in 0..subpackets {
            let weight = |membership: &Membership| {
                let weighted =
                    layout.symbol(self.piece.symbol + membership.sum as usize).weighted()?;
                let row = membership.choice.checked_sub(1)? as usize;
                Some(weighted.weights()[row * subpackets as usize + subpacket as usize])
            };
            let sums = memberships
                .map(|membership| (membership.sum, weight(&membership).unwrap_or(0).into()));
            self.add_cell(Term::new(message, subpacket), sums)?;
        }
        Ok(())
    }

    /// Adds the cell of `term` to each of `sums`, times the coefficient that stands beside that sum.
    #[inline]
    fn add_cell(&mut self, term: Term, sums: [(u32, i16); Scattered::MOST_SUMS]) -> Result<()> {
        if sums.iter().all(|&(_, coefficient)| coefficient == 0) {
            return Ok(());
        }
        let Some(cell) = self.finder.cell(term) else {
            self.task.answer.cancel.check()?;
            let cell = [Scattered::new(self.finder.read(term, self.read)?, sums)];
            let machine = self.task.answer.machine;
            machine.kernel.add_scattered(machine.arithmetic, self.sums, self.piece.bytes, &cell);
            return Ok(());
        };
        self.cells.push(Scattered::new(cell, sums));
        let is_full = self.cells.len() == MOST_STEP_CELLS
            || self.cells.len() * self.piece.bytes >= STEP_BYTES;
        if is_full { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let machine = self.task.answer.machine;
        machine.kernel.add_scattered(machine.arithmetic, self.sums, self.piece.bytes, self.cells);
        self.cells.clear();
        self.task.answer.cancel.check()
    }
}
