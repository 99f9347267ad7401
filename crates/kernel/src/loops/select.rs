//! Many sums over different selections of the same rows, by the method of the Four Russians.
//!
//! All 16 sums of each four rows go into a table that stays in the first-level cache. Each output
//! then takes one entry for those four rows, instead of two rows on average.

use super::{AHEAD, load_padded, prefetch, store};
use crate::operation::Operation;
use crate::vector::Vector;

/// Rows that are taken together: as many as a selection has bits.
const ROWS: usize = u16::BITS as usize;
const LANES: usize = 2;

#[inline(always)]
pub(super) unsafe fn add<V: Vector, O: Operation<V>>(
    operation: O,
    sums: &mut [u8],
    stride: usize,
    rows: &[&[u8]],
    selections: &[u16],
) {
    let (block, count) = (LANES * V::BYTES, sums.len() / stride.max(1));
    // SAFETY: the caller vouches for the features, and whole blocks are moved only where they fit.
    unsafe {
        let mut tables = [[[V::splat(0); LANES]; 16]; ROWS / 4];
        for (number, selections) in
            selections.chunks(count.max(1)).enumerate().take(rows.len().div_ceil(ROWS))
        {
            let row = |at: usize| rows.get(number * ROWS + at).copied().unwrap_or_default();
            let (current, next): ([_; ROWS], [_; ROWS]) =
                (std::array::from_fn(row), std::array::from_fn(|at| row(ROWS + at).as_ptr()));
            let length = current.iter().map(|row| row.len()).max().unwrap_or(0).min(stride);
            let ahead = (AHEAD / 2).min(length);
            for at in (0..length).step_by(block) {
                for (quarter, table) in tables.iter_mut().enumerate() {
                    let mut values = [[V::splat(0); LANES]; 4];
                    for (bit, value) in values.iter_mut().enumerate() {
                        let (row, next) = (current[4 * quarter + bit], next[4 * quarter + bit]);
                        *value = load_padded(row, at);
                        prefetch::<V, LANES>(if at + ahead < length {
                            row.as_ptr().wrapping_add(at + ahead)
                        } else {
                            next.wrapping_add(at + ahead - length)
                        });
                    }
                    // In the order of a Gray code, each entry is one row away from the last.
                    let mut entry = [V::splat(0); LANES];
                    for step in 1..16usize {
                        let (bit, index) = (step.trailing_zeros() as usize, step ^ (step >> 1));
                        operation.apply(
                            &mut entry,
                            values[bit],
                            if index >> bit & 1 == 1 { 1 } else { -1 },
                        );
                        table[index] = entry;
                    }
                }
                for (sum, &selection) in sums.chunks_exact_mut(stride).zip(selections) {
                    let mut total: [V; LANES] = load_padded(sum, at);
                    for (quarter, table) in tables.iter().enumerate() {
                        operation.apply(
                            &mut total,
                            table[usize::from(selection >> (4 * quarter) & 15)],
                            1,
                        );
                    }
                    if at + block <= stride {
                        store(total, sum.as_mut_ptr().add(at), false);
                    } else {
                        for (vector, piece) in total.into_iter().zip(sum[at..].chunks_mut(V::BYTES))
                        {
                            vector.store_partial(piece);
                        }
                    }
                }
            }
        }
    }
}
