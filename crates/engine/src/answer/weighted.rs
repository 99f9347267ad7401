//! Sums weighted symbols, of one query or of a batch. Each is a sum of every subpacket of a class, multiplied by
//! its weight.
//!
//! A thread takes a block of members and some columns of the piece. It reads those once, into a sum of its
//! own for each answer, and then adds the sums to the outputs under a lock.

use std::ops::Range;
use std::sync::Mutex;

use pssr_core::buffer::Buffer;
use pssr_kernel::{Addend, Flow};
use pssr_plan::{Term, Weighted};

use super::finder::Finder;
use super::layout::Piece;
use super::task::{Mode, Task, check_wanted};
use crate::error::Result;
use crate::tuning::{Shape, Tuned};
use crate::workers::{self, parts};

/// The bytes in the sums of one thread, which must stay in its second-level cache.
const SUMS_BYTES: usize = 128 << 10;
/// The bytes of cells in one call of the kernel, and the most cells.
const STEP_BYTES: usize = 2 << 20;
const MOST_STEP_CELLS: usize = 4096;
/// How many steps a thread takes before it adds its sums to the outputs.
const BLOCK_STEPS: usize = 8;

/// The cells of one call of the kernel: these subpackets of each of these members.
struct Step {
    members: Range<u32>,
    subpackets: Range<u32>,
}

#[derive(Default)]
pub(super) struct Scratch<'a> {
    sums: Buffer,
    cells: Vec<&'a [u8]>,
    /// For each answer, the weights of `cells`.
    weights: Vec<&'a [u8]>,
    /// For each cell that is not in memory, its position in `cells` and its term.
    unread: Vec<(usize, Term)>,
    read: Buffer,
}

/// Adds the same piece of each answer, whose symbols are weighted and over the same classes, to its
/// `outputs`.
pub(super) fn add<'a>(
    tasks: &[Task<'a>],
    piece: Piece,
    outputs: &mut [&mut [u8]],
    mode: &Mode,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let machine = tasks[0].answer.machine;
    let subpackets = tasks[0].answer.layout.query.cut().subpackets();
    let tile_bytes = piece.bytes.min(SUMS_BYTES / tasks.len().next_power_of_two());
    // Fewer cells than this would leave the kernel too few to read side by side.
    let step_cells = (STEP_BYTES / tile_bytes).clamp(48, MOST_STEP_CELLS);
    let step_members = step_cells.div_ceil(subpackets as usize);

    let jobs = piece.symbols().flat_map(|symbol| {
        let members = weighted(tasks[0], symbol).map_or(0, Weighted::class_size);
        let blocks = parts(0..members, BLOCK_STEPS * step_members);
        blocks.flat_map(move |members| {
            let columns = (0..piece.bytes).step_by(tile_bytes);
            columns.map(move |column| (symbol, members.clone(), column))
        })
    });
    let outputs = Mutex::new(outputs);
    workers::for_each_with(mode.row_threads, jobs, scratch, |scratch, (symbol, members, column)| {
        let bytes = tile_bytes.min(piece.bytes - column);
        let tile = Piece { symbol, offset: piece.offset + column, bytes, count: 1, ..piece };
        // The stride is an odd multiple of two cache lines, so that the sums do not all compete for the same sets
        // of the cache.
        let stride = bytes.next_multiple_of(128) | 128;
        scratch.sums.resized(stride * tasks.len()).fill(0);
        for members in parts(members, step_members) {
            // With more subpackets than fit in a step, a step is one member and some of its subpackets.
            for subpackets in parts(0..subpackets, MOST_STEP_CELLS) {
                check_wanted(tasks)?;
                let step = Step { members: members.clone(), subpackets };
                scratch.add_step(tasks, tile, step, stride, &mode.tuned)?;
            }
        }

        let start = (symbol - piece.symbol) * piece.bytes + column;
        let mut outputs = workers::lock(&outputs);
        for (output, sum) in outputs.iter_mut().zip(scratch.sums.bytes().chunks(stride)) {
            let total = &mut output[start..][..bytes];
            machine.kernel.add(machine.arithmetic, total, &[Addend::new(sum, 1)], Flow::Cached);
        }
        Ok(())
    })
}

fn weighted(task: Task<'_>, symbol: usize) -> Option<&Weighted> {
    task.answer.layout.symbol(symbol).weighted()
}

impl<'a> Scratch<'a> {
    /// Adds what one step of the tile's class gives to each answer's sum.
    fn add_step(
        &mut self,
        tasks: &[Task<'a>],
        tile: Piece,
        step: Step,
        stride: usize,
        tuned: &Tuned,
    ) -> Result<()> {
        let mut finder = Finder::new(tasks[0], tile);
        self.list_cells(tasks, &mut finder, tile.symbol, step);
        let sums = self.sums.resized(stride * tasks.len());
        let products = || self.cells.len() * tile.bytes * tasks.len();
        tuned.run(Shape::Weights, tile.bytes, products, |kernel, _| {
            kernel.add_weighted(sums, stride, &self.cells, &self.weights);
        });

        let machine = tasks[0].answer.machine;
        for &(place, term) in &self.unread {
            check_wanted(tasks)?;
            let cell = finder.read(term, &mut self.read)?;
            for (sum, weights) in sums.chunks_mut(stride).zip(&self.weights) {
                let addend = Addend::new(cell, weights[place].into());
                machine.kernel.add(machine.arithmetic, sum, &[addend], Flow::Cached);
            }
        }
        Ok(())
    }

    fn list_cells(
        &mut self,
        tasks: &[Task<'a>],
        finder: &mut Finder<'a>,
        symbol: usize,
        step: Step,
    ) {
        let subpackets = tasks[0].answer.layout.query.cut().subpackets();
        let first_weight =
            step.members.start as usize * subpackets as usize + step.subpackets.start as usize;
        let symbols = || tasks.iter().filter_map(|&task| weighted(task, symbol));
        self.weights.clear();
        self.weights.extend(symbols().map(|symbol| &symbol.weights()[first_weight..]));

        self.cells.clear();
        self.unread.clear();
        let Some(class) = symbols().next() else { return };
        for message in class.messages(step.members) {
            for term in step.subpackets.clone().map(|subpacket| Term::new(message, subpacket)) {
                let cell = finder.cell(term);
                if cell.is_none() {
                    self.unread.push((self.cells.len(), term));
                }
                self.cells.push(cell.unwrap_or_default());
            }
        }
    }
}
