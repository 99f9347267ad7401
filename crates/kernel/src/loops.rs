//! The loops, written once and inlined into each back end.
//!
//! Every function here is `unsafe` for one reason: the CPU must have the features of `V`. They hold
//! no closures, which would be compiled without those features.

use crate::operation::{Modulo, MultiplyXor, Operation, Xor};
use crate::vector::{MOST_BYTES, Vector};
use crate::{Addend, Arithmetic};

/// Vectors in flight for each addend.
const UNROLL: usize = 4;
/// Addends summed in one pass. The hardware follows only so many streams.
const GROUP: usize = 8;
const CACHE_LINE: usize = 64;
/// How far ahead of a long stream the prefetch runs.
const AHEAD: usize = 2048;

pub(crate) enum Job<'a> {
    Sum { sum: &'a mut [u8], addends: &'a [Addend<'a>], output: Output },
    Scatter { table: &'a mut [u8], rows: &'a [&'a [u8]], offsets: &'a [u32] },
    Parity { bytes: &'a [u8], parity: &'a mut u8 },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Output {
    Overwrite,
    PastCache,
    Accumulate,
}

impl Job<'_> {
    #[inline(always)]
    fn multiplies(&self) -> bool {
        matches!(self, Self::Sum { addends, .. } if addends.iter().any(|addend| addend.coefficient.unsigned_abs() != 1))
    }
}

#[inline(always)]
pub(crate) unsafe fn run<V: Vector>(arithmetic: Arithmetic, job: &mut Job<'_>) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        match arithmetic.modulus {
            0 if job.multiplies() => run_with::<V, _>(MultiplyXor, job),
            0 => run_with::<V, _>(Xor, job),
            modulus @ ..0x100 => run_with(Modulo::<V, 1>(V::splat(modulus * 0x0101_0101)), job),
            modulus @ ..0x1_0000 => run_with(Modulo::<V, 2>(V::splat(modulus * 0x1_0001)), job),
            modulus => run_with(Modulo::<V, 4>(V::splat(modulus)), job),
        }
    }
}

#[inline(always)]
unsafe fn run_with<V: Vector, O: Operation<V>>(operation: O, job: &mut Job<'_>) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        match job {
            Job::Sum { sum, addends, output } => sum_in_groups(operation, sum, addends, *output),
            Job::Scatter { table, rows, offsets } => scatter(operation, table, rows, offsets),
            Job::Parity { bytes, parity } => **parity = parity_of::<V>(bytes),
        }
    }
}

#[inline(always)]
unsafe fn sum_in_groups<V: Vector, O: Operation<V>>(
    operation: O,
    full: &mut [u8],
    mut addends: &[Addend<'_>],
    mut output: Output,
) {
    // A few streams too many cost less than a second pass over the sum.
    let group_size = if addends.len() <= 2 * GROUP { addends.len() } else { GROUP };
    if output == Output::PastCache
        && (addends.len() > group_size || !full.as_ptr().addr().is_multiple_of(O::WIDTH))
    {
        output = Output::Overwrite;
    }
    loop {
        let (group, rest) = addends.split_at(group_size.min(addends.len()));
        let mut sum = &mut *full;
        if output == Output::Accumulate {
            let longest = group.iter().map(|addend| addend.bytes.len()).max().unwrap_or(0);
            let length = longest.min(sum.len());
            sum = &mut sum[..length];
        }
        // SAFETY: the caller vouches for the features.
        unsafe { pass(operation, sum, group, &rest[..rest.len().min(GROUP)], output) };
        if rest.is_empty() {
            return;
        }
        (addends, output) = (rest, Output::Accumulate);
    }
}

/// Sums `addends` in registers, so that each byte of `sum` is stored once. The start of the `next`
/// addends is prefetched, since short rows end before the hardware notices them.
#[inline(always)]
unsafe fn pass<V: Vector, O: Operation<V>>(
    operation: O,
    sum: &mut [u8],
    addends: &[Addend<'_>],
    next: &[Addend<'_>],
    output: Output,
) {
    let (length, block) = (sum.len(), UNROLL * V::BYTES);
    let head = if output == Output::PastCache {
        sum.as_ptr().align_offset(CACHE_LINE).min(length)
    } else {
        0
    };
    let end = head + (length - head) / block * block;
    let ahead = AHEAD.min(length);
    // SAFETY: the caller vouches for the features. Blocks lie within `head..end`, which is inside
    // `sum`; a streamed one is aligned because `head` is, and the fence follows the last.
    unsafe {
        ragged(operation, &mut sum[..head], 0, addends, output);
        for at in (head..end).step_by(block) {
            let mut sums = if output == Output::Accumulate {
                load_block(sum, at)
            } else {
                [V::splat(0); UNROLL]
            };
            for addend in addends {
                operation.apply(&mut sums, load_block(addend.bytes, at), addend.coefficient);
            }
            let (soon, from) = if at + ahead < length {
                (addends, at + ahead)
            } else {
                (next, at + ahead - length)
            };
            if output == Output::PastCache || !next.is_empty() {
                for addend in soon {
                    prefetch_block::<V>(addend.bytes, from);
                }
            }
            let to = sum.as_mut_ptr().add(at);
            for (lane, vector) in sums.into_iter().enumerate() {
                match output {
                    Output::PastCache => vector.stream(to.add(lane * V::BYTES)),
                    _ => vector.store(to.add(lane * V::BYTES)),
                }
            }
        }
        if output == Output::PastCache {
            V::fence();
        }
        ragged(operation, &mut sum[end..], end, addends, output);
    }
}

/// The ends of a sum that fill no block. `sum` starts at `offset` in the addends.
#[inline(always)]
unsafe fn ragged<V: Vector, O: Operation<V>>(
    operation: O,
    sum: &mut [u8],
    mut offset: usize,
    addends: &[Addend<'_>],
    output: Output,
) {
    for piece in sum.chunks_mut(V::BYTES) {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let mut sums =
                [if output == Output::Accumulate { V::load_partial(piece) } else { V::splat(0) }];
            for addend in addends {
                let rest = addend.bytes.get(offset..).unwrap_or_default();
                operation.apply(&mut sums, [V::load_partial(rest)], addend.coefficient);
            }
            sums[0].store_partial(piece);
        }
        offset += V::BYTES;
    }
}

#[inline(always)]
unsafe fn scatter<V: Vector, O: Operation<V>>(
    operation: O,
    table: &mut [u8],
    rows: &[&[u8]],
    offsets: &[u32],
) {
    const ROWS_AHEAD: usize = 4;
    let block = UNROLL * V::BYTES;
    let fan = (offsets.len() / rows.len().max(1)).max(1);
    for (index, (row, offsets)) in rows.iter().zip(offsets.chunks(fan)).enumerate() {
        let soon = rows.get(index + ROWS_AHEAD).unwrap_or(row);
        let end = row.len() / block * block;
        // SAFETY: the caller vouches for the features, and each place is sliced to a whole block.
        unsafe {
            for at in (0..end).step_by(block) {
                prefetch_block::<V>(soon, at);
                let values = load_block(row, at);
                for &offset in offsets {
                    let place = &mut table[offset as usize + at..][..block];
                    let mut sums = load_block(place, 0);
                    operation.apply(&mut sums, values, 1);
                    for (lane, vector) in sums.into_iter().enumerate() {
                        vector.store(place.as_mut_ptr().add(lane * V::BYTES));
                    }
                }
            }
            if end < row.len() {
                for &offset in offsets {
                    let place = &mut table[offset as usize..][end..row.len()];
                    ragged(operation, place, end, &[Addend::new(row, 1)], Output::Accumulate);
                }
            }
        }
    }
}

#[inline(always)]
unsafe fn parity_of<V: Vector>(bytes: &[u8]) -> u8 {
    let mut parity = 0;
    // SAFETY: the caller vouches for the features.
    unsafe {
        let mut sums = [V::splat(0); UNROLL];
        for at in (0..bytes.len()).step_by(UNROLL * V::BYTES) {
            Xor.apply(&mut sums, load_block(bytes, at), 1);
        }
        for vector in sums {
            let mut lanes = [0; MOST_BYTES];
            vector.store_partial(&mut lanes);
            parity ^= lanes.into_iter().fold(0, std::ops::BitXor::bitxor);
        }
    }
    parity
}

/// The block at `at`, with zeros past the end of `bytes`.
#[inline(always)]
unsafe fn load_block<V: Vector>(bytes: &[u8], at: usize) -> [V; UNROLL] {
    // SAFETY: the caller vouches for the features, and whole vectors are loaded only within `bytes`.
    unsafe {
        let mut block = [V::splat(0); UNROLL];
        if at + UNROLL * V::BYTES <= bytes.len() {
            for (lane, vector) in block.iter_mut().enumerate() {
                *vector = V::load(bytes.as_ptr().add(at + lane * V::BYTES));
            }
        } else if at < bytes.len() {
            std::hint::cold_path();
            for (lane, vector) in block.iter_mut().enumerate() {
                *vector = V::load_partial(bytes.get(at + lane * V::BYTES..).unwrap_or_default());
            }
        }
        block
    }
}

#[inline(always)]
unsafe fn prefetch_block<V: Vector>(bytes: &[u8], at: usize) {
    for line in 0..(UNROLL * V::BYTES).div_ceil(CACHE_LINE) {
        // SAFETY: the caller vouches for the features.
        unsafe { V::prefetch(bytes.as_ptr().wrapping_add(at + line * CACHE_LINE)) };
    }
}
