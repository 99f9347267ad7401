//! Many sums over different selections of the same rows, by the method of the Four Russians.
//!
//! All 16 sums of four rows `a, b, c, d` go into a table that stays in the first-level cache. An
//! output that selects `a`, `c` and `d` then adds entry `0b1101`, and so takes one addition for those
//! four rows instead of two on average. Sixteen rows make four tables, so each output is loaded and
//! stored once for them all.

use super::block::{load, load_padded, prefetch, store, store_cut};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::vector::Vector;

/// The number of rows in a group, which is the number of bits in a selection.
const ROWS: usize = u16::BITS as usize;
/// The vectors in a block.
const LANES: usize = 4;

type Tables<V, const N: usize> = [[[V; N]; 16]; ROWS / 4];

pub(crate) struct AddSelected<'a> {
    pub(crate) sums: &'a mut [u8],
    pub(crate) stride: usize,
    pub(crate) rows: &'a [&'a [u8]],
    pub(crate) selections: &'a [u16],
    pub(crate) params: StrategyParams,
}

impl Loop for AddSelected<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O) {
        // SAFETY: the caller vouches for the features.
        unsafe { self.by_groups::<C::Vector>(operation) }
    }
}

impl AddSelected<'_> {
    #[inline(always)]
    unsafe fn by_groups<V: Vector>(&mut self, operation: impl Operation) {
        let Self { ref mut sums, stride, rows, selections, params } = *self;
        let count = sums.len() / stride.max(1);
        if count == 0 || stride == 0 {
            return;
        }
        let row = |at: usize| rows.get(at).copied().unwrap_or_default();
        // SAFETY: the caller vouches for the features, and there is a sum for each selection.
        unsafe {
            let mut wide = [[[V::splat(0); LANES]; 16]; ROWS / 4];
            let mut narrow = [[[V::splat(0)]; 16]; ROWS / 4];
            for (first, selections) in (0..rows.len()).step_by(ROWS).zip(selections.chunks(count)) {
                let mut group = Group {
                    operation,
                    rows: std::array::from_fn(|at| row(first + at)),
                    next_rows: std::array::from_fn(|at| row(first + ROWS + at).as_ptr()),
                    sums,
                    stride,
                    selections,
                };
                let done = group.by_blocks(&mut wide, params.ahead.into());
                group.by_vectors(&mut narrow, done);
            }
        }
    }
}

/// Rows that are taken together. `sums` must have a stride for each selection.
struct Group<'a, O> {
    operation: O,
    rows: [&'a [u8]; ROWS],
    next_rows: [*const u8; ROWS],
    sums: &'a mut [u8],
    stride: usize,
    selections: &'a [u16],
}

impl<O: Operation> Group<'_, O> {
    /// Adds the columns in which every row has whole blocks, and returns the offset at which they end.
    #[inline(always)]
    unsafe fn by_blocks<V: Vector>(
        &mut self,
        tables: &mut Tables<V, LANES>,
        ahead: usize,
    ) -> usize {
        let block = LANES * V::BYTES;
        let shortest = self.rows.iter().fold(self.stride, |length, row| length.min(row.len()));
        let end = shortest / block * block;
        let ahead = ahead.min(end);
        for at in (0..end).step_by(block) {
            // SAFETY: the caller vouches for the features. The block lies within the shortest row and
            // within the stride.
            unsafe {
                for (number, table) in tables.iter_mut().enumerate() {
                    for lane in 0..LANES {
                        let mut values = [V::splat(0); 4];
                        for (value, row) in values.iter_mut().zip(&self.rows[4 * number..]) {
                            *value = V::load(row.as_ptr().add(at + lane * V::BYTES));
                        }
                        fill_table(self.operation, table, lane, values);
                        if ahead > 0 {
                            // There are as many lanes in all as rows, so each prefetches one.
                            let row = LANES * number + lane;
                            prefetch::<V, LANES>(match (at + ahead).checked_sub(end) {
                                None => self.rows[row].as_ptr().add(at + ahead),
                                Some(past_end) => self.next_rows[row].wrapping_add(past_end),
                            });
                        }
                    }
                }
                for (sum, &selection) in self.selections.iter().enumerate() {
                    let to = self.sums.as_mut_ptr().add(sum * self.stride + at);
                    store(look_up(self.operation, tables, selection, load(to)), to, false);
                }
            }
        }
        end
    }

    /// Adds the remaining columns, from `start` on, where some rows may have ended.
    #[inline(always)]
    unsafe fn by_vectors<V: Vector>(&mut self, tables: &mut Tables<V, 1>, start: usize) {
        let longest = self.rows.iter().fold(0, |length, row| row.len().max(length));
        for at in (start..longest.min(self.stride)).step_by(V::BYTES) {
            // SAFETY: the caller vouches for the features.
            unsafe {
                for (table, four) in tables.iter_mut().zip(self.rows.chunks(4)) {
                    let mut values = [V::splat(0); 4];
                    for (value, row) in values.iter_mut().zip(four) {
                        [*value] = load_padded(row, at);
                    }
                    fill_table(self.operation, table, 0, values);
                }
                for (bytes, &selection) in
                    self.sums.chunks_exact_mut(self.stride).zip(self.selections)
                {
                    store_cut(
                        look_up(self.operation, tables, selection, load_padded(bytes, at)),
                        bytes,
                        at,
                    );
                }
            }
        }
    }
}

/// Fills one lane of a table with every sum of four values. Entry 0 stays zero.
#[inline(always)]
unsafe fn fill_table<V: Vector, const N: usize>(
    operation: impl Operation,
    table: &mut [[V; N]; 16],
    lane: usize,
    [a, b, c, d]: [V; 4],
) {
    // SAFETY: the caller vouches for the features.
    unsafe {
        let mut pairs = [a, c];
        operation.apply(&mut pairs, [b, d], 1);
        let of_first_two = [a, b, pairs[0]];
        let of_last_two = [c, d, pairs[1]];
        for high in 1..4 {
            table[high][lane] = of_first_two[high - 1];
            table[4 * high][lane] = of_last_two[high - 1];
            let mut mixed = of_first_two;
            operation.apply(&mut mixed, [of_last_two[high - 1]; 3], 1);
            for low in 1..4 {
                table[4 * high + low][lane] = mixed[low - 1];
            }
        }
    }
}

/// `total` plus the entry that `selection` picks from each table.
#[inline(always)]
unsafe fn look_up<V: Vector, const N: usize>(
    operation: impl Operation,
    tables: &Tables<V, N>,
    selection: u16,
    mut total: [V; N],
) -> [V; N] {
    for (number, table) in tables.iter().enumerate() {
        let entry = usize::from(selection) >> (4 * number) & 15;
        // SAFETY: the caller vouches for the features.
        unsafe { operation.apply(&mut total, table[entry], 1) };
    }
    total
}
