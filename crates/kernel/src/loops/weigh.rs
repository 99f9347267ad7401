//! Many rows into a few sums, with a weight in GF(256) for each row in each sum.
//!
//! Rows are often short, and lie end to end. So the rows that are read side by side are not neighbours:
//! the list is cut into as many parts as there are streams, and each turn takes the next row of every
//! part. Memory then sees a few long streams.
//!
//! ```text
//! rows     a b c | d e f        turn 1: a, d      turn 2: b, e      turn 3: c, f
//! ```

use super::block::{load_padded, store_cut};
use super::products::{LANES, MOST_SUMS, Products};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::vector::Vector;

const MOST_SIDE_BY_SIDE: usize = 16;
/// The bytes of each row that are handled at a time. They stay in the first-level cache until every sum has
/// used them.
const TILE_BYTES: usize = 1024;

pub(crate) struct AddWeighted<'a> {
    pub(crate) sums: &'a mut [u8],
    pub(crate) stride: usize,
    pub(crate) rows: &'a [&'a [u8]],
    /// A list of weights for each sum, with one weight for each row.
    pub(crate) weights: &'a [&'a [u8]],
    pub(crate) params: StrategyParams,
}

impl Loop for AddWeighted<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, _: O) {
        assert!(self.stride.checked_mul(self.weights.len()) == Some(self.sums.len()));
        let turns = self.rows.len().div_ceil(usize::from(self.params.rows).min(MOST_SIDE_BY_SIDE));
        for turn in 0..turns {
            let mut room = [0; MOST_SIDE_BY_SIDE];
            let mut count = 0;
            for row in (turn..self.rows.len()).step_by(turns) {
                room[count] = row;
                count += 1;
            }
            // SAFETY: the caller vouches for the features, and there is a sum for each list of weights.
            unsafe { self.add_side_by_side::<C::Vector>(&mut room[..count]) };
        }
    }
}

impl AddWeighted<'_> {
    /// Adds the rows with these `numbers` together up to the end of the shortest, then drops that row and
    /// repeats.
    #[inline(always)]
    unsafe fn add_side_by_side<V: Vector>(&mut self, mut numbers: &mut [usize]) {
        let block = LANES * V::BYTES;
        let mut done = 0;
        while let Some(shortest) = numbers.iter().map(|&row| self.length(row)).min() {
            let end = shortest / block * block;
            // SAFETY: the caller vouches for the features and the sums. No row ends before `end`.
            unsafe { self.add_blocks::<V>(numbers, done, end) };
            done = end;

            let mut kept = 0;
            for at in 0..numbers.len() {
                let row = numbers[at];
                if self.length(row) >= done + block {
                    numbers[kept] = row;
                    kept += 1;
                } else {
                    // SAFETY: the caller vouches for the features.
                    unsafe { self.add_rest::<V>(row, done) };
                }
            }
            numbers = &mut numbers[..kept];
        }
    }

    #[inline(always)]
    fn length(&self, row: usize) -> usize {
        self.rows[row].len().min(self.stride)
    }

    /// From `start` to `end` must be whole blocks within each row and the stride.
    #[inline(always)]
    unsafe fn add_blocks<V: Vector>(&mut self, numbers: &[usize], start: usize, end: usize) {
        let tile_bytes = if self.weights.len() <= MOST_SUMS { usize::MAX } else { TILE_BYTES };
        let mut room = [(std::ptr::null(), [0; MOST_SUMS]); MOST_SIDE_BY_SIDE];
        let columns = &mut room[..numbers.len()];
        for tile in (start..end).step_by(tile_bytes) {
            for (group, weights) in self.weights.chunks(MOST_SUMS).enumerate() {
                for ((from, coefficients), &row) in columns.iter_mut().zip(numbers) {
                    *from = self.rows[row][tile..].as_ptr();
                    for (coefficient, weights) in coefficients.iter_mut().zip(weights) {
                        *coefficient = weights[row];
                    }
                }
                let products = Products {
                    to: self.sums[group * MOST_SUMS * self.stride + tile..].as_mut_ptr(),
                    stride: self.stride,
                    bytes: tile_bytes.min(end - tile),
                    columns,
                    accumulates: true,
                    // Later sums find the rows in the cache.
                    ahead: if group == 0 { self.params.ahead.into() } else { 0 },
                };
                // SAFETY: the caller vouches for the features, the sums and the range.
                unsafe { products.run::<V>(weights.len()) };
            }
        }
    }

    /// Adds the end of one row, from `start` on, a vector at a time.
    #[inline(always)]
    unsafe fn add_rest<V: Vector>(&mut self, row: usize, start: usize) {
        for at in (start..self.length(row)).step_by(V::BYTES) {
            // SAFETY: the caller vouches for the features.
            unsafe {
                let [value]: [V; 1] = load_padded(self.rows[row], at);
                for (sum, weights) in self.sums.chunks_exact_mut(self.stride).zip(self.weights) {
                    let [old]: [V; 1] = load_padded(sum, at);
                    store_cut([old.xor(value.multiply(V::factor(weights[row])))], sum, at);
                }
            }
        }
    }
}
