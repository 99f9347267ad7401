//! Divides a group among threads. Each thread sums a block into sums of its own, and then adds those to the outputs
//! under a lock.

use std::sync::Mutex;

use pssr_core::buffer::Buffer;
use pssr_kernel::{Addend, Flow};

use super::group::{Block, Group, Method};
use super::{merged, one_by_one, tables};
use crate::answer::layout::Piece;
use crate::error::Result;
use crate::workers::{self, parts};

/// The bytes in the sums of one thread, which must stay in its second-level cache.
const SUMS_BYTES: usize = 128 << 10;
/// The bytes of rows that a thread sums before it adds its sums to the outputs.
const BLOCK_BYTES: usize = 16 << 20;

#[derive(Default)]
pub(super) struct Scratch<'a> {
    sums: Buffer,
    one_by_one: one_by_one::Scratch<'a>,
    tables: tables::Scratch<'a>,
    merged: merged::Scratch<'a>,
}

/// Adds each answer's symbols to its output, from `position` on.
pub(super) fn run<'a>(
    group: &Group<'a, '_>,
    outputs: &mut [&mut [u8]],
    position: usize,
    threads: usize,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let piece = group.piece;
    let tile_bytes = piece.bytes.min(SUMS_BYTES / group.symbols.len().next_power_of_two());
    let rows = group.rows.count() as usize;
    let block_rows = block_rows(group, tile_bytes, threads);
    let blocks = parts(0..rows as u32, block_rows);
    let jobs = blocks.flat_map(|rows| {
        (0..piece.bytes).step_by(tile_bytes).map(move |column| (rows.clone(), column))
    });
    let threads = threads.min(rows.div_ceil(block_rows) * piece.bytes.div_ceil(tile_bytes));

    let machine = group.tasks[0].answer.machine;
    let outputs = Mutex::new(outputs);
    workers::for_each_with(threads, jobs, scratch, |scratch, (rows, column)| {
        let tile = Piece {
            offset: piece.offset + column,
            bytes: tile_bytes.min(piece.bytes - column),
            ..piece
        };
        // The stride is an odd multiple of two cache lines, so that the sums do not all compete for the same sets
        // of the cache.
        let stride = tile.bytes.next_multiple_of(128) | 128;
        let sums = scratch.sums.resized(stride * group.symbols.len());
        sums.fill(0);
        let block = Block { rows, tile, sums, stride };
        match group.method {
            Method::OneByOne => one_by_one::add(group, block, &mut scratch.one_by_one)?,
            Method::Tables if merged::suits(group, &block) => {
                merged::add(group, block, &mut scratch.merged)?
            }
            Method::Tables => tables::add(group, block, &mut scratch.tables)?,
        }

        let mut outputs = workers::lock(&outputs);
        for (number, sum) in scratch.sums.bytes().chunks(stride).enumerate() {
            let output = &mut outputs[number / piece.count];
            let start = position + number % piece.count * piece.bytes + column;
            let total = &mut output[start..][..tile.bytes];
            machine.kernel.add(machine.arithmetic, total, &[Addend::new(sum, 1)], Flow::Cached);
        }
        Ok(())
    })
}

/// Returns the number of rows in a block. Blocks are small enough that every thread gets a few, unless larger ones
/// gain from merging rows.
fn block_rows(group: &Group<'_, '_>, tile_bytes: usize, threads: usize) -> usize {
    let rows = group.rows.count() as usize;
    let fair_share = if threads > 1 { rows / (4 * threads) } else { rows };
    let mut block_rows = (BLOCK_BYTES / tile_bytes).min(fair_share);
    if group.method == Method::Tables
        && let Some(ideal) = merged::ideal_rows(group.symbols.len(), tile_bytes)
    {
        block_rows = block_rows.max(ideal.min(rows.div_ceil(threads)));
    }
    block_rows.max(1).next_multiple_of(64)
}
