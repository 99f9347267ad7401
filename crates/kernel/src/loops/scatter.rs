//! Each row into a few of many sums.
//!
//! The sums are too many for the nearest caches, and the rows come from memory. So a row is loaded once, a block at
//! a time, and that block is added to each of its sums. Meanwhile the same block of the next row is prefetched, which
//! keeps memory busy while the sums are.
//!
//! A sum is both read and written, and a row goes to several. So it is the sums that the blocks are aligned to.

use std::ops::Range;

use super::block::{load, load_padded, prefetch, store, store_cut};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::sums::Scattered;
use crate::vector::Vector;

const LANES: usize = 4;

pub(crate) struct AddScattered<'a> {
    pub(crate) sums: &'a mut [u8],
    pub(crate) stride: usize,
    pub(crate) rows: &'a [Scattered<'a>],
}

impl AddScattered<'_> {
    pub(crate) fn multiplies(&self) -> bool {
        let mut targets = self.rows.iter().flat_map(Scattered::targets);
        targets.any(|target| target.coefficient.unsigned_abs() != 1)
    }
}

impl Loop for AddScattered<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O) {
        let Self { ref mut sums, stride, rows } = *self;
        let block_bytes = LANES * C::Vector::BYTES;
        let unaligned = sums.as_ptr().addr().wrapping_neg() % C::Vector::BYTES;
        let can_align =
            stride.is_multiple_of(C::Vector::BYTES) && unaligned.is_multiple_of(O::WIDTH);
        for (number, row) in rows.iter().enumerate() {
            let bytes = &row.bytes[..row.bytes.len().min(stride)];
            let first = if can_align && bytes.len() > block_bytes { unaligned } else { 0 };
            let in_blocks = first..bytes.len() - (bytes.len() - first) % block_bytes;
            let next = rows.get(number + 1).map_or(bytes, |next| next.bytes).as_ptr();
            let mut starts = [0; Scattered::MOST_SUMS];
            for (start, target) in starts.iter_mut().zip(row.targets()) {
                *start = (target.sum as usize).saturating_mul(stride);
                assert!(
                    sums.len().saturating_sub(*start) >= stride,
                    "a row names a sum that does not exist"
                );
            }

            for at in in_blocks.clone().step_by(block_bytes) {
                // SAFETY: the caller vouches for the features. The block lies within the row, which is no longer
                // than a sum, and each of its sums was just seen to lie within `sums`.
                unsafe {
                    prefetch::<C::Vector, LANES>(next.wrapping_add(at));
                    let values = load::<C::Vector, LANES>(bytes.as_ptr().add(at));
                    for (start, target) in starts.iter().zip(row.targets()) {
                        let place = sums.as_mut_ptr().add(start + at);
                        let mut sum = load(place);
                        operation.apply(&mut sum, values, target.coefficient);
                        store(sum, place, false);
                    }
                }
            }
            for edge in [0..in_blocks.start, in_blocks.end..bytes.len()] {
                // SAFETY: the caller vouches for the features.
                unsafe { add_edge::<C::Vector>(sums, &starts, row, edge, next, operation) };
            }
        }
    }
}

/// Adds the bytes of `row` in the range `edge`, which is shorter than a block, to the sums that begin at `starts`.
#[inline(always)]
unsafe fn add_edge<V: Vector>(
    sums: &mut [u8],
    starts: &[usize],
    row: &Scattered<'_>,
    edge: Range<usize>,
    next: *const u8,
    operation: impl Operation,
) {
    for at in edge.clone().step_by(V::BYTES) {
        // SAFETY: the caller vouches for the features.
        unsafe {
            V::prefetch(next.wrapping_add(at));
            let values = load_padded::<V, 1>(&row.bytes[..edge.end], at);
            for (&start, target) in starts.iter().zip(row.targets()) {
                let up_to_end = &mut sums[start..start + edge.end];
                let mut sum = load_padded::<V, 1>(up_to_end, at);
                operation.apply(&mut sum, values, target.coefficient);
                store_cut(sum, up_to_end, at);
            }
        }
    }
}
