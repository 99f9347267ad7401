//! Answers many dense queries over the same classes while reading each row once.
//!
//! The queries are taken in groups of up to eight. Which queries of a group want a row is a number,
//! and the row is added to that one bucket instead of to each query's sum. At the end, a query's sum
//! is that of the buckets whose number has its bit set. So 32 queries cost a few additions a row
//! instead of 16.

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
/// The buckets of one thread, which must stay in its second-level cache.
const TABLE_BYTES: usize = 512 << 10;
/// The widest slice of a row that is taken at a time.
const TILE_BYTES: usize = 1 << 10;
/// Members that a thread takes between two foldings of its buckets.
const BLOCK_MEMBERS: u32 = 32 << 10;
/// Members that are gathered for one call of the kernel, in words of 64.
const WORDS: u32 = 4;

/// Byte `i` of entry `n` is bit `i` of `n`.
static SPREAD: [u64; 256] = {
    let mut table = [0; 256];
    let mut entry = 0;
    while entry < 256 * 8 {
        table[entry / 8] |= ((entry / 8 >> (entry % 8)) as u64 & 1) << (8 * (entry % 8));
        entry += 1;
    }
    table
};

/// Some members' rows of one piece, and where their sum goes in each body.
struct Job {
    tile: Piece,
    members: Range<u32>,
    position: usize,
}

#[derive(Default)]
struct Scratch<'a> {
    table: Buffer,
    read: Buffer,
    digits: Vec<&'a Dense>,
    /// For each group, the bucket of each member of a word.
    patterns: Vec<[u8; 64]>,
    rows: Vec<&'a [u8]>,
    offsets: Vec<u32>,
}

/// How the buckets of one job are laid out.
#[derive(Clone, Copy)]
struct Shape {
    /// Queries in a group.
    bits: usize,
    groups: usize,
    /// From one bucket to the next.
    stride: usize,
}

impl Shape {
    /// Larger groups mean fewer additions a row, and more buckets to hold and to fold.
    fn new(queries: usize, rows: usize, tile_bytes: usize) -> Self {
        let stride = tile_bytes.next_multiple_of(64);
        let shape = |bits| Self { bits, groups: queries.div_ceil(bits), stride };
        let fitting = (2..=8).map(shape).filter(|shape| shape.table_bytes() <= TABLE_BYTES);
        fitting.min_by_key(|shape| shape.groups * (rows + (3 << shape.bits))).unwrap_or(shape(2))
    }

    fn group_bytes(self) -> usize {
        self.stride << self.bits
    }

    fn table_bytes(self) -> usize {
        self.groups * self.group_bytes()
    }
}

pub(super) fn answer<S: Source>(pass: &[&Answer<S>], mut bodies: Vec<&mut [u8]>) -> Result<()> {
    let leader = pass[0];
    bodies.iter_mut().for_each(|body| body.fill(0));
    let mut end = 0;
    let jobs = leader.layout.pieces(&leader.first_span(bodies[0].len())).flat_map(move |piece| {
        let start = end;
        end += piece.bytes;
        let members = leader.layout.symbol(&piece).dense().map_or(0, Dense::class_size);
        (0..members).step_by(BLOCK_MEMBERS as usize).flat_map(move |first| {
            (0..piece.bytes).step_by(TILE_BYTES).map(move |at| Job {
                tile: Piece {
                    offset: piece.offset + at,
                    bytes: TILE_BYTES.min(piece.bytes - at),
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
            let rows = job.members.len() * leader.layout.query.cut().subpackets() as usize;
            let shape = Shape::new(pass.len(), rows, job.tile.bytes);
            fill_buckets(pass, &job, shape, scratch)?;
            let table = scratch.table.resized(shape.table_bytes());
            for (group, buckets) in table.chunks_mut(shape.group_bytes()).enumerate() {
                fold(leader, buckets, shape);
                let sums =
                    (0..shape.bits).map(|bit| &buckets[shape.stride << bit..][..job.tile.bytes]);
                for (body, sum) in workers::lock(&bodies)[group * shape.bits..].iter_mut().zip(sums)
                {
                    leader.kernel.add(
                        leader.arithmetic,
                        &mut body[job.position..][..sum.len()],
                        &[Addend::new(sum, 1)],
                        Flow::Cached,
                    );
                }
            }
            Ok(())
        },
    )
}

fn fill_buckets<'a, S: Source>(
    pass: &[&'a Answer<S>],
    job: &Job,
    shape: Shape,
    scratch: &mut Scratch<'a>,
) -> Result<()> {
    let Scratch { table, read, digits, patterns, rows, offsets } = scratch;
    let (leader, table) = (pass[0], table.resized(shape.table_bytes()));
    table.fill(0);
    digits.clear();
    digits.extend(pass.iter().filter_map(|answer| answer.layout.symbol(&job.tile).dense()));

    for word in job.members.start / 64..job.members.end.div_ceil(64) {
        check_wanted(pass)?;
        for subpacket in 0..leader.layout.query.cut().subpackets() {
            patterns.clear();
            patterns
                .extend(digits.chunks(shape.bits).map(|group| buckets_of(group, subpacket, word)));
            for (index, message) in digits[0].members(64 * word..64 * word + 64) {
                let term = Term::new(message, subpacket);
                let offset = |(group, pattern): (usize, &[u8; 64])| {
                    (group * shape.group_bytes()
                        + usize::from(pattern[index as usize % 64]) * shape.stride)
                        as u32
                };
                let first = offsets.len();
                offsets.extend(patterns.iter().enumerate().map(offset));
                if let Some(row) = leader.cell(term, &job.tile) {
                    rows.push(row);
                    continue;
                }
                let row = leader.read(term, &job.tile, read)?;
                leader.kernel.scatter(leader.arithmetic, table, &[row], &offsets[first..]);
                offsets.truncate(first);
            }
            if rows.len() >= 64 * WORDS as usize || 64 * word + 64 >= job.members.end {
                leader.kernel.scatter(leader.arithmetic, table, rows, offsets);
                rows.clear();
                offsets.clear();
            }
        }
    }
    Ok(())
}

/// Transposes the group's bits for 64 members into one bucket number a member.
fn buckets_of(group: &[&Dense], subpacket: u32, word: u32) -> [u8; 64] {
    let mut octets = [0; 8];
    for (bit, dense) in group.iter().enumerate() {
        for (octet, byte) in octets.iter_mut().zip(dense.selection(subpacket, word).to_le_bytes()) {
            *octet |= SPREAD[usize::from(byte)] << bit;
        }
    }
    let bytes = octets.map(u64::to_le_bytes);
    std::array::from_fn(|member| bytes.as_flattened()[member])
}

/// Leaves, in bucket `1 << bit`, the sum of all buckets whose number has that bit set.
fn fold<S: Source>(leader: &Answer<S>, buckets: &mut [u8], shape: Shape) {
    let add = |sum: &mut [u8], other: &[u8]| {
        leader.kernel.add(leader.arithmetic, sum, &[Addend::new(other, 1)], Flow::Cached)
    };
    for bit in (0..shape.bits).rev() {
        let (without, with) =
            buckets[..shape.stride << (bit + 1)].split_at_mut(shape.stride << bit);
        add(without, with);
        for half in (0..bit).rev().map(|level| shape.stride << level) {
            let (kept, folded) = with[..2 * half].split_at_mut(half);
            add(kept, folded);
        }
    }
}
