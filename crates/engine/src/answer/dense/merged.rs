//! Sums a block for a few symbols, by first adding up the rows that go into exactly the same symbols.
//!
//! A row's *pattern* has a bit for each symbol that takes it. Sixteen symbols have 65,536 patterns, so
//! among 262,144 rows each pattern occurs about four times. Rows of one pattern are added at the speed
//! of memory, and only their sum goes through the tables, which are several times slower.

use pssr_core::buffer::Buffer;
use pssr_kernel::{Row, Strategy, Sums};
use pssr_plan::Term;

use super::group::{Block, Group};
use crate::answer::finder::Finder;
use crate::answer::task::check_wanted;
use crate::error::Result;
use crate::tuning::Shape;

type Pattern = u16;

/// The shortest row that is merged. Rows are read in a random order here, which costs little only if they are long.
const SHORTEST_ROW: usize = 2048;
/// The most rows in one merged sum, which are read side by side.
const MOST_MERGED: usize = 8;
/// How many merged sums go through the tables together, which is as many as the kernel's masks have bits.
const TOGETHER: usize = 16;

/// Returns how many rows a block should have for this number of `symbols`, or `None` if their rows cannot be
/// merged.
pub(super) fn ideal_rows(symbols: usize, row_bytes: usize) -> Option<usize> {
    (symbols <= Pattern::BITS as usize && row_bytes >= SHORTEST_ROW).then(|| MOST_MERGED << symbols)
}

/// Whether the block has two rows or more for each pattern, and all of them are in memory.
pub(super) fn suits(group: &Group<'_, '_>, block: &Block<'_>) -> bool {
    let symbols = group.symbols.len();
    if ideal_rows(symbols, block.tile.bytes).is_none() || block.rows.len() < 2 << symbols {
        return false;
    }
    let finder = Finder::new(group.tasks[0], block.tile);
    let mut is_in_memory = true;
    group
        .rows
        .for_each_message(&block.rows, |message| is_in_memory &= finder.message(message).is_some());
    is_in_memory
}

#[derive(Default)]
pub(super) struct Scratch<'a> {
    /// The pattern of each row.
    patterns: Vec<Pattern>,
    /// The messages of the rows, sorted by pattern, and the position at which each pattern's messages end.
    messages: Vec<u32>,
    ends: Vec<u32>,
    waiting: Waiting<'a>,
}

/// Merged sums that have been listed, and not yet computed.
#[derive(Default)]
struct Waiting<'a> {
    rows: Vec<Row<'a>>,
    sums: Sums,
    patterns: Vec<Pattern>,
    merged: Buffer,
}

pub(super) fn add<'a>(
    group: &Group<'a, '_>,
    mut block: Block<'_>,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let mut finder = Finder::new(group.tasks[0], block.tile);
    for subpacket in 0..group.subpackets() {
        scratch.find_patterns(group, &block, subpacket);
        scratch.sort_messages(group, &block);
        let Scratch { messages, ends, waiting, .. } = scratch;
        // No symbol takes the rows of pattern 0.
        for pattern in 1..ends.len() {
            let alike = &messages[ends[pattern - 1] as usize..ends[pattern] as usize];
            for some in alike.chunks(MOST_MERGED) {
                let cells =
                    some.iter().filter_map(|&message| finder.cell(Term::new(message, subpacket)));
                waiting.push(pattern as Pattern, cells);
                if waiting.patterns.len() == TOGETHER {
                    waiting.add_to(group, &mut block);
                    check_wanted(group.tasks)?;
                }
            }
        }
        waiting.add_to(group, &mut block);
    }
    Ok(())
}

impl Scratch<'_> {
    fn find_patterns(&mut self, group: &Group<'_, '_>, block: &Block<'_>, subpacket: u32) {
        self.patterns.clear();
        resize_exactly(&mut self.patterns, block.rows.len().next_multiple_of(64));
        for (number, symbol) in group.symbols.iter().enumerate() {
            let selections = group.rows.selections(symbol, subpacket, &block.rows);
            for (patterns, mut selection) in self.patterns.chunks_exact_mut(64).zip(selections) {
                while selection != 0 {
                    patterns[selection.trailing_zeros() as usize] |= 1 << number;
                    selection &= selection - 1;
                }
            }
        }
        self.patterns.truncate(block.rows.len());
    }

    /// Sorts the messages by pattern, with a counting sort. Each pattern's entry in `ends` starts as the position
    /// where its messages begin, and finishes as the one where they end.
    fn sort_messages(&mut self, group: &Group<'_, '_>, block: &Block<'_>) {
        self.ends.clear();
        resize_exactly(&mut self.ends, 1 << group.symbols.len());
        for &pattern in &self.patterns {
            self.ends[usize::from(pattern)] += 1;
        }
        let mut before = 0;
        for entry in &mut self.ends {
            before += std::mem::replace(entry, before);
        }
        resize_exactly(&mut self.messages, self.patterns.len());
        let mut row = 0;
        group.rows.for_each_message(&block.rows, |message| {
            let next = &mut self.ends[usize::from(self.patterns[row])];
            self.messages[*next as usize] = message;
            *next += 1;
            row += 1;
        });
    }
}

/// Resizes `items` without the spare capacity that a vector would add. These are the largest buffers of
/// an answer, and a server's bound on its heap counts on their size.
fn resize_exactly<T: Clone + Default>(items: &mut Vec<T>, length: usize) {
    items.reserve_exact(length.saturating_sub(items.len()));
    items.resize(length, T::default());
}

impl<'a> Waiting<'a> {
    fn push(&mut self, pattern: Pattern, cells: impl Iterator<Item = &'a [u8]>) {
        let first = self.rows.len();
        self.rows.extend(cells.map(|cell| Row::new(cell, cell.len() as u32)));
        self.sums.push((first..self.rows.len()).map(|row| (row as u32, 0, 1)));
        self.patterns.push(pattern);
    }

    /// Computes the merged sums, and adds each to the symbols of its pattern.
    fn add_to(&mut self, group: &Group<'a, '_>, block: &mut Block<'_>) {
        let width = block.tile.bytes;
        let arithmetic = group.tasks[0].answer.machine.arithmetic;
        let mut masks = [0; Pattern::BITS as usize];
        for (number, mask) in masks.iter_mut().enumerate() {
            *mask = self
                .patterns
                .iter()
                .rev()
                .fold(0, |mask, pattern| mask << 1 | pattern >> number & 1);
        }
        let merged = self.merged.resized(self.patterns.len() * width);
        let cells = self.sums.over(&self.rows, 0, 0, width);
        group.tuned.run(
            Shape::Merged,
            width,
            || self.rows.len() * width,
            |kernel, flow| {
                kernel.write(arithmetic, merged, &cells, flow);
                let mut sums = merged.chunks(width);
                let rows: [_; TOGETHER] = std::array::from_fn(|_| sums.next().unwrap_or_default());
                // The merged sums are in the cache, where the plain strategy is the fastest.
                let plain = kernel.with_strategy(Strategy::default());
                plain.add_selected(
                    arithmetic,
                    block.sums,
                    block.stride,
                    &rows,
                    &masks[..group.symbols.len()],
                );
            },
        );
        self.rows.clear();
        self.sums.clear();
        self.patterns.clear();
    }
}
