//! Sums over the same cells that differ only in their coefficients: a matrix times a vector.
//!
//! The sums are built by `products`, a tile at a time in the first-level cache. They are then copied out
//! one by one, since memory takes a single stream of stores far better than four.

use std::mem::MaybeUninit;

use super::block::{CACHE_LINE, load, store};
use super::products::{Column, LANES, MOST_SUMS, Products};
use crate::cpu::{Cpu, Loop};
use crate::operation::Operation;
use crate::strategy::StrategyParams;
use crate::sums::Cells;
use crate::vector::{MOST_BYTES, Vector};

/// Sources that are read side by side.
const MOST_SOURCES: usize = 8;
const TILE_BYTES: usize = 2048;

/// Whether the sums lie one after another in the output, and are whole blocks on any backend.
#[inline(always)]
pub(super) fn can_combine(cells: &Cells<'_>) -> bool {
    cells.places.is_none() && cells.width > 0 && cells.width.is_multiple_of(LANES * MOST_BYTES)
}

/// Counts the sums from `index` on that fit in `bytes` bytes and that [`Combine`] can write together. Returns 1
/// if there is no such group.
pub(super) fn count_alike(cells: &Cells<'_>, index: usize, bytes: usize) -> usize {
    let terms = cells.terms(index);
    if !can_combine(cells)
        || terms.is_empty()
        || terms.iter().any(|term| cells.whole(term).is_none())
    {
        return 1;
    }
    let places = |index| cells.terms(index).iter().map(|term| (term.row, term.cell));
    let later = 1..bytes / cells.width;
    1 + later.take_while(|later| places(index + later).eq(places(index))).count()
}

/// The sums from `index` on that [`count_alike`] found. If the strategy bypasses the cache, a fence must
/// run before `output` is touched again.
pub(super) struct Combine<'a> {
    pub(super) output: &'a mut [u8],
    pub(super) cells: &'a Cells<'a>,
    pub(super) index: usize,
    pub(super) params: StrategyParams,
}

#[repr(align(64))]
struct Tiles(MaybeUninit<[[u8; TILE_BYTES]; MOST_SUMS]>);

impl Loop for Combine<'_> {
    #[inline(always)]
    unsafe fn run<C: Cpu, O: Operation>(&mut self, _: O) {
        // Only products are ever combined, so the other operations get no copy of this loop.
        if O::MULTIPLIES {
            // SAFETY: the caller vouches for the features and the fence.
            unsafe { self.by_tiles::<C::Vector>() }
        }
    }
}

impl Combine<'_> {
    #[inline(always)]
    unsafe fn by_tiles<V: Vector>(&mut self) {
        let width = self.cells.width;
        let count = self.output.len() / width;
        let sources = self.cells.terms(self.index).len();
        let bypasses =
            self.params.bypasses && self.output.as_ptr().addr().is_multiple_of(CACHE_LINE);
        let mut tiles = Tiles(MaybeUninit::uninit());
        let tiles = tiles.0.as_mut_ptr().cast::<u8>();
        let mut room = [(std::ptr::null(), [0; MOST_SUMS]); MOST_SOURCES];
        for start in (0..width).step_by(TILE_BYTES) {
            let bytes = TILE_BYTES.min(width - start);
            for first_sum in (0..count).step_by(MOST_SUMS) {
                let sums = MOST_SUMS.min(count - first_sum);
                // Later sums find the sources in the cache.
                let ahead = if first_sum == 0 { usize::from(self.params.ahead) } else { 0 };
                // SAFETY: the caller vouches for the features and the fence. Every source and every sum
                // is `width` long, which is whole blocks and whole cache lines. The first sources
                // write the tiles before anything reads them.
                unsafe {
                    for first_source in (0..sources).step_by(MOST_SOURCES) {
                        let columns = &mut room[..MOST_SOURCES.min(sources - first_source)];
                        self.find_columns(
                            columns,
                            first_source,
                            first_sum..first_sum + sums,
                            start,
                        );
                        let accumulates = first_source > 0;
                        let products = Products {
                            to: tiles,
                            stride: TILE_BYTES,
                            bytes,
                            columns,
                            accumulates,
                            ahead,
                        };
                        products.run::<V>(sums);
                    }
                    for sum in 0..sums {
                        let from = tiles.add(sum * TILE_BYTES);
                        let to = self.output.as_mut_ptr().add((first_sum + sum) * width + start);
                        for at in (0..bytes).step_by(LANES * V::BYTES) {
                            store(load::<V, LANES>(from.add(at)), to.add(at), bypasses);
                        }
                    }
                }
            }
        }
    }

    fn find_columns(
        &self,
        columns: &mut [Column],
        first_source: usize,
        sums: std::ops::Range<usize>,
        start: usize,
    ) {
        for (row, sum) in sums.enumerate() {
            let terms = &self.cells.terms(self.index + sum)[first_source..];
            for ((from, coefficients), term) in columns.iter_mut().zip(terms) {
                if row == 0 {
                    *from = self.cells.bytes(term)[start..].as_ptr();
                }
                coefficients[row] = term.coefficient.unsigned_abs() as u8;
            }
        }
    }
}
