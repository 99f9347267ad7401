//! Sums the symbols of a query with buckets.
//!
//! Every message lies in four buckets. Summing one bucket after another would therefore fetch each message from
//! memory several times. So the rows are taken a *tile* at a time, which is few enough to stay in the cache, and every
//! bucket takes its terms from that tile before the next is read.
//!
//! Threads divide the buckets among them. Each then adds straight into its own part of the output.

use std::ops::Range;

use pssr_plan::{Buckets, Symbol, Term};

use super::finder::Finder;
use super::layout::Piece;
use super::listed;
use super::task::{Mode, Task};
use crate::error::Result;
use crate::workers::{self, parts};

/// The bytes of messages in a tile.
const TILE_BYTES: usize = 8 << 20;
/// A bucket's sum is read and written once for each tile, so a tile has at least this many rows, however long.
const FEWEST_TILE_ROWS: usize = 8;
/// The most rows in a tile, which bounds the memory for a bucket's terms.
const MOST_TILE_ROWS: usize = 1024;
/// The most messages in a tile that has more than one row, which bounds the memory for their numbers.
const MOST_TILE_MESSAGES: usize = 128 << 10;

#[derive(Default)]
pub(super) struct Scratch<'a> {
    /// For each row of the tile, the message of each bucket of one table.
    dealt: Vec<u32>,
    terms: Vec<Term>,
    listed: listed::Scratch<'a>,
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
    workers::for_each_with(mode.row_threads, jobs, scratch, |scratch, (symbol, sums)| {
        let own = Piece { symbol, count: sums.len() / piece.bytes, ..piece };
        for rows in parts(0..buckets.rows(), tile_rows(task, buckets, piece)) {
            scratch.add_tile(task, buckets, own, &rows, sums, mode)?;
        }
        Ok(())
    })
}

fn tile_rows(task: Task<'_>, buckets: &Buckets, piece: Piece) -> usize {
    let per_table = buckets.per_table() as usize;
    let message_bytes = piece.bytes * task.answer.layout.query.cut().subpackets() as usize;
    let in_cache = TILE_BYTES / message_bytes / per_table;
    in_cache.clamp(FEWEST_TILE_ROWS, MOST_TILE_ROWS).min(MOST_TILE_MESSAGES / per_table).max(1)
}

impl<'a> Scratch<'a> {
    /// Adds the terms that the buckets of `piece` have in `rows` to their `sums`.
    fn add_tile(
        &mut self,
        task: Task<'a>,
        buckets: &Buckets,
        piece: Piece,
        rows: &Range<u32>,
        sums: &mut [u8],
        mode: &Mode,
    ) -> Result<()> {
        let check = || task.answer.cancel.check();
        let per_table = buckets.per_table() as usize;
        let mut finder = Finder::new(task, piece);
        for (bucket, sum) in piece.symbols().zip(sums.chunks_mut(piece.bytes)) {
            let place = bucket % per_table;
            if place == 0 || bucket == piece.symbol {
                buckets.deal((bucket / per_table) as u32, rows.clone(), &mut self.dealt);
            }
            check()?;
            let members = rows.clone().zip(self.dealt[place..].iter().copied().step_by(per_table));
            let held = buckets.messages();
            let members = members.filter(|(_, message)| held.contains(message));
            let symbol = task.answer.layout.symbol(bucket);
            let listed = &mut self.listed;
            if let Some(weighted) = symbol.weighted() {
                let terms = members.flat_map(|(row, message)| weighted.terms_at(row, message));
                listed::add_terms(task, &mut finder, terms, sum, &mode.tuned, &check, listed)?;
            } else {
                list_dense_terms(symbol, members, &mut self.terms);
                let terms = self.terms.iter().copied();
                listed::add_terms(task, &mut finder, terms, sum, &mode.tuned, &check, listed)?;
            }
        }
        Ok(())
    }
}

/// Replaces `terms` by those that `symbol` has for `members`, each of which is a row and its message.
fn list_dense_terms(
    symbol: &Symbol,
    members: impl Iterator<Item = (u32, u32)>,
    terms: &mut Vec<Term>,
) {
    terms.clear();
    let Some(dense) = symbol.dense() else { return };
    for (row, message) in members {
        // The digits are random, so a branch on them would be mispredicted half the time.
        let digit = dense.digit(row);
        terms.push(Term::new(message, digit.wrapping_sub(1)));
        terms.truncate(terms.len() - usize::from(digit == 0));
    }
}
