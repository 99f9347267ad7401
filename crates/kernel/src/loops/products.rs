//! A few sources into up to four sums, with a coefficient in GF(256) for each pair. Each source is loaded,
//! and split into nibbles, once for all the sums.

use super::block::{load, prefetch, store};
use crate::operation::{Operation, Xor};
use crate::vector::Vector;

/// The vectors in a block. With four sums, that fills the registers of AVX2.
pub(super) const LANES: usize = 2;
pub(super) const MOST_SUMS: usize = 4;

/// Where a source starts, and its coefficient in each sum.
pub(super) type Column = (*const u8, [u8; MOST_SUMS]);

pub(super) struct Products<'a> {
    /// The first sum. The others follow at every `stride`.
    pub(super) to: *mut u8,
    pub(super) stride: usize,
    /// The length of each source and of each sum, which is a whole number of blocks.
    pub(super) bytes: usize,
    pub(super) columns: &'a [Column],
    /// Whether the products are added to what the sums hold.
    pub(super) accumulates: bool,
    pub(super) ahead: usize,
}

impl Products<'_> {
    /// Every source, and every sum that is written, must be valid for `bytes` bytes.
    #[inline(always)]
    pub(super) unsafe fn run<V: Vector>(self, sums: usize) {
        // SAFETY: the caller vouches for the features and the pointers.
        unsafe {
            match sums {
                1 => self.for_sums::<V, 1>(),
                2 => self.for_sums::<V, 2>(),
                3 => self.for_sums::<V, 3>(),
                _ => self.for_sums::<V, MOST_SUMS>(),
            }
        }
    }

    #[inline(always)]
    unsafe fn for_sums<V: Vector, const SUMS: usize>(self) {
        let Self { to, stride, bytes, columns, accumulates, ahead } = self;
        for at in (0..bytes).step_by(LANES * V::BYTES) {
            // SAFETY: the caller vouches for the features and the pointers.
            unsafe {
                let mut sums = [[V::splat(0); LANES]; SUMS];
                if accumulates {
                    for (row, sum) in sums.iter_mut().enumerate() {
                        *sum = load(to.add(row * stride + at));
                    }
                }
                for (from, coefficients) in columns {
                    let values: [V; LANES] = load(from.add(at));
                    if ahead > 0 {
                        prefetch::<V, LANES>(from.wrapping_add(at + ahead));
                    }
                    for (sum, &coefficient) in sums.iter_mut().zip(coefficients) {
                        let factor = V::factor(coefficient);
                        let mut products = values;
                        for product in &mut products {
                            *product = product.multiply(factor);
                        }
                        Xor.apply(sum, products, 1);
                    }
                }
                for (row, sum) in sums.into_iter().enumerate() {
                    store(sum, to.add(row * stride + at), false);
                }
            }
        }
    }
}
