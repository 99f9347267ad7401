//! Loads, stores and prefetches of a *block*: a few vectors that are held in registers together.

use crate::vector::Vector;

pub(super) const CACHE_LINE: usize = 64;

/// `from` must be valid for `N` vectors.
#[inline(always)]
pub(super) unsafe fn load<V: Vector, const N: usize>(from: *const u8) -> [V; N] {
    // SAFETY: the caller vouches for the features and the pointer.
    unsafe {
        let mut block = [V::splat(0); N];
        for (lane, vector) in block.iter_mut().enumerate() {
            *vector = V::load(from.add(lane * V::BYTES));
        }
        block
    }
}

/// `to` must be valid for `N` vectors. To bypass the cache, it must be aligned, and a fence must follow.
#[inline(always)]
pub(super) unsafe fn store<V: Vector, const N: usize>(block: [V; N], to: *mut u8, bypasses: bool) {
    // SAFETY: the caller vouches for the features and the pointer.
    unsafe {
        if bypasses {
            for (lane, vector) in block.into_iter().enumerate() {
                vector.stream(to.add(lane * V::BYTES));
            }
        } else {
            for (lane, vector) in block.into_iter().enumerate() {
                vector.store(to.add(lane * V::BYTES));
            }
        }
    }
}

/// A prefetch never faults, so the address need not be valid.
#[inline(always)]
pub(super) unsafe fn prefetch<V: Vector, const N: usize>(from: *const u8) {
    for line in 0..(N * V::BYTES).div_ceil(CACHE_LINE) {
        // SAFETY: the caller vouches for the features.
        unsafe { V::prefetch(from.wrapping_add(line * CACHE_LINE)) };
    }
}

/// The block at `at`, with zeros past the end of `bytes`.
#[inline(always)]
pub(super) unsafe fn load_padded<V: Vector, const N: usize>(bytes: &[u8], at: usize) -> [V; N] {
    // SAFETY: the caller vouches for the features, and a whole block is loaded only where it fits.
    unsafe {
        if at + N * V::BYTES <= bytes.len() {
            return load(bytes.as_ptr().add(at));
        }
        let mut block = [V::splat(0); N];
        for (lane, vector) in block.iter_mut().enumerate() {
            *vector = V::load_partial(bytes.get(at + lane * V::BYTES..).unwrap_or_default());
        }
        block
    }
}

/// Stores as much of the block at `at` as `bytes` has room for.
#[inline(always)]
pub(super) unsafe fn store_cut<V: Vector, const N: usize>(
    block: [V; N],
    bytes: &mut [u8],
    at: usize,
) {
    for (lane, vector) in block.into_iter().enumerate() {
        let rest = bytes.get_mut(at + lane * V::BYTES..).unwrap_or_default();
        // SAFETY: the caller vouches for the features.
        unsafe { vector.store_partial(rest) };
    }
}
