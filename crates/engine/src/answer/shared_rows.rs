//! Answers many dense queries over the same classes while reading each row once.

use std::ops::Range;
use std::sync::Mutex;

use pssr_kernel::{Addend, Flow};
use pssr_plan::{Dense, Term};

use super::Answer;
use super::batch::check_wanted;
use super::layout::Piece;
use crate::buffer::Buffer;
use crate::error::Result;
use crate::{Source, workers};

pub(super) const MOST_QUERIES: usize = 256;
/// The partial sums of one thread, which must stay in its second-level cache.
const SUMS_BYTES: usize = 256 << 10;
/// Members that a thread takes between two visits to the shared sums.
const BLOCK_MEMBERS: u32 = 4096;

/// Some members' rows of one piece, and where their sum goes in each body.
struct Job {
    tile: Piece,
    members: Range<u32>,
    position: usize,
}

#[derive(Default)]
struct Scratch<'a> {
    sums: Buffer,
    read: Buffer,
    rows: Vec<&'a [u8]>,
    selections: Vec<u16>,
}

pub(super) fn answer<S: Source>(pass: &[&Answer<S>], mut bodies: Vec<&mut [u8]>) -> Result<()> {
    let (leader, width) = (pass[0], SUMS_BYTES / pass.len().next_power_of_two());
    bodies.iter_mut().for_each(|body| body.fill(0));
    let mut end = 0;
    let jobs = leader.layout.pieces(&leader.first_span(bodies[0].len())).flat_map(move |piece| {
        let start = end;
        end += piece.bytes;
        let members = leader.layout.symbol(&piece).dense().map_or(0, Dense::class_size);
        (0..members).step_by(BLOCK_MEMBERS as usize).flat_map(move |first| {
            (0..piece.bytes).step_by(width).map(move |at| Job {
                tile: Piece {
                    offset: piece.offset + at,
                    bytes: width.min(piece.bytes - at),
                    ..piece
                },
                members: first..members.min(first + BLOCK_MEMBERS),
                position: start + at,
            })
        })
    });
    let bodies = Mutex::new(bodies);
    workers::for_each(
        workers::threads_for(leader.cost()),
        jobs,
        |scratch: &mut Scratch<'_>, job| {
            // An odd number of blocks, so that the sums do not all fall into the same sets of the cache.
            let stride = job.tile.bytes.next_multiple_of(128) | 128;
            sum_tile(pass, &job, stride, scratch)?;
            for (body, sum) in
                workers::lock(&bodies).iter_mut().zip(scratch.sums.bytes().chunks(stride))
            {
                let total = &mut body[job.position..][..job.tile.bytes];
                leader.kernel.add(leader.arithmetic, total, &[Addend::new(sum, 1)], Flow::Cached);
            }
            Ok(())
        },
    )
}

fn sum_tile<'a, S: Source>(
    pass: &[&'a Answer<S>],
    job: &Job,
    stride: usize,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let Scratch { sums, read, rows, selections } = scratch;
    let (leader, sums) = (pass[0], sums.resized(stride * pass.len()));
    let digits = || pass.iter().filter_map(|answer| answer.layout.symbol(&job.tile).dense());
    let (kernel, arithmetic) = (leader.kernel, leader.arithmetic);
    sums.fill(0);
    for subpacket in 0..leader.layout.query.cut().subpackets() {
        check_wanted(pass)?;
        rows.clear();
        for (index, message) in
            digits().take(1).flat_map(|dense| dense.members(job.members.clone()))
        {
            let term = Term::new(message, subpacket);
            let row = leader.cell(term, &job.tile);
            rows.push(row.unwrap_or_default());
            if row.is_none() {
                check_wanted(pass)?;
                let addends = [Addend::new(leader.read(term, &job.tile, read)?, 1)];
                let takers = sums
                    .chunks_mut(stride)
                    .zip(digits())
                    .filter(|(_, dense)| dense.digit(index) == subpacket + 1);
                takers.for_each(|(sum, _)| kernel.add(arithmetic, sum, &addends, Flow::Cached));
            }
        }
        let words = job.members.start / 64..job.members.end.div_ceil(64);
        selections.resize(4 * words.len() * pass.len(), 0);
        for (query, dense) in digits().enumerate() {
            for (at, selection) in
                words.clone().map(|word| dense.selection(subpacket, word)).enumerate()
            {
                (0..4).for_each(|quarter| {
                    selections[(4 * at + quarter) * pass.len() + query] =
                        (selection >> (16 * quarter)) as u16
                });
            }
        }
        kernel.add_selected(arithmetic, sums, stride, rows, selections);
    }
    Ok(())
}
