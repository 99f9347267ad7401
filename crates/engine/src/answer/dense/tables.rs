//! Sums a block for all its symbols at once, reading every row once. The kernel builds the tables. This module
//! lists the rows, and turns each symbol's digits into the masks that the kernel takes.

use std::ops::Range;

use pssr_core::buffer::Buffer;
use pssr_kernel::{Addend, Flow};
use pssr_plan::Term;

use super::group::{Block, Group};
use crate::answer::finder::Finder;
use crate::answer::task::check_wanted;
use crate::error::Result;
use crate::tuning::Shape;
use crate::workers::parts;

/// The bytes of rows in one call of the kernel.
const STEP_BYTES: usize = 2 << 20;
const MOST_STEP_ROWS: usize = 2048;
/// The rows that one of the kernel's masks stands for.
const MASK_ROWS: usize = 16;

#[derive(Default)]
pub(super) struct Scratch<'a> {
    cells: Vec<&'a [u8]>,
    /// For each row that is not in memory, its position in `cells` and its message.
    unread: Vec<(usize, u32)>,
    /// For each 16 rows in turn, one mask for each symbol.
    masks: Vec<u16>,
    read: Buffer,
}

pub(super) fn add<'a>(
    group: &Group<'a, '_>,
    block: Block<'_>,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let Block { rows, tile, sums, stride } = block;
    let answer = group.tasks[0].answer;
    let arithmetic = answer.machine.arithmetic;
    let mut finder = Finder::new(group.tasks[0], tile);
    let step_rows = (STEP_BYTES / tile.bytes).min(MOST_STEP_ROWS).next_multiple_of(64);
    for rows in parts(rows, step_rows) {
        for subpacket in 0..group.subpackets() {
            check_wanted(group.tasks)?;
            scratch.find_cells(group, &mut finder, &rows, subpacket);
            scratch.make_masks(group, &rows, subpacket);
            group.tuned.run(
                Shape::Tables,
                tile.bytes,
                || rows.len() * tile.bytes,
                |kernel, _| {
                    kernel.add_selected(arithmetic, sums, stride, &scratch.cells, &scratch.masks);
                },
            );

            for &(place, message) in &scratch.unread {
                check_wanted(group.tasks)?;
                let addend =
                    Addend::new(finder.read(Term::new(message, subpacket), &mut scratch.read)?, 1);
                let masks = &scratch.masks[place / MASK_ROWS * group.symbols.len()..];
                for (sum, mask) in sums.chunks_mut(stride).zip(masks) {
                    if mask >> (place % MASK_ROWS) & 1 == 1 {
                        answer.machine.kernel.add(arithmetic, sum, &[addend], Flow::Cached);
                    }
                }
            }
        }
    }
    Ok(())
}

impl<'a> Scratch<'a> {
    fn find_cells(
        &mut self,
        group: &Group<'a, '_>,
        finder: &mut Finder<'a>,
        rows: &Range<u32>,
        subpacket: u32,
    ) {
        self.cells.clear();
        self.unread.clear();
        group.rows.for_each_message(rows, |message| {
            let cell = finder.cell(Term::new(message, subpacket));
            if cell.is_none() {
                self.unread.push((self.cells.len(), message));
            }
            self.cells.push(cell.unwrap_or_default());
        });
    }

    fn make_masks(&mut self, group: &Group<'a, '_>, rows: &Range<u32>, subpacket: u32) {
        let count = group.symbols.len();
        self.masks.resize(4 * rows.len().div_ceil(64) * count, 0);
        for (number, symbol) in group.symbols.iter().enumerate() {
            let selections = group.rows.selections(symbol, subpacket, rows);
            for (masks, selection) in self.masks.chunks_mut(4 * count).zip(selections) {
                for quarter in 0..4 {
                    masks[quarter * count + number] = (selection >> (MASK_ROWS * quarter)) as u16;
                }
            }
        }
    }
}
