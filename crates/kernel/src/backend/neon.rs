//! Vectors of 16 bytes on 64-bit ARM.
//!
//! A register is held as bytes and read as wider lanes where a field needs them, which is right only on a
//! little-endian CPU. Stable Rust has no prefetch or non-temporal store for ARM, so this backend has neither.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::tables::NIBBLE_PRODUCTS;
use crate::vector::Vector;

#[derive(Clone, Copy)]
pub(crate) struct Neon(uint8x16_t);

/// Applies to two registers the one of three instructions whose lanes have `$width` bytes.
macro_rules! by_lanes {
    ($width:expr, [$on8:ident, $on16:ident, $on32:ident], $a:expr, $b:expr) => {
        match $width {
            1 => $on8($a, $b),
            2 => vreinterpretq_u8_u16($on16(vreinterpretq_u16_u8($a), vreinterpretq_u16_u8($b))),
            _ => vreinterpretq_u8_u32($on32(vreinterpretq_u32_u8($a), vreinterpretq_u32_u8($b))),
        }
    };
}

impl Vector for Neon {
    const BYTES: usize = size_of::<uint8x16_t>();
    /// An element's products with the 16 low nibbles, and with the 16 high ones.
    type Factor = [uint8x16_t; 2];

    #[inline(always)]
    unsafe fn splat(word: u32) -> Self {
        Self(cast([word; 4]))
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the features and the pointer, which needs no alignment.
        unsafe { Self(vld1q_u8(from)) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8) {
        // SAFETY: the caller vouches for the features and the pointer, which needs no alignment.
        unsafe { vst1q_u8(to, self.0) }
    }

    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe { Self(veorq_u8(self.0, other.0)) }
    }

    #[inline(always)]
    unsafe fn wrapping_sub<const WIDTH: usize>(self, other: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe { Self(by_lanes!(WIDTH, [vsubq_u8, vsubq_u16, vsubq_u32], self.0, other.0)) }
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let difference = self.wrapping_sub::<WIDTH>(other).0;
            let borrowed = by_lanes!(WIDTH, [vcltq_u8, vcltq_u16, vcltq_u32], self.0, other.0);
            let correction = vandq_u8(borrowed, modulus.0);
            Self(by_lanes!(WIDTH, [vaddq_u8, vaddq_u16, vaddq_u32], difference, correction))
        }
    }

    #[inline(always)]
    unsafe fn factor(element: u8) -> Self::Factor {
        cast(NIBBLE_PRODUCTS[usize::from(element)])
    }

    /// Looks up the product of each nibble in its table, and adds the two.
    #[inline(always)]
    unsafe fn multiply(self, [of_low, of_high]: Self::Factor) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let low = vqtbl1q_u8(of_low, vandq_u8(self.0, vdupq_n_u8(0x0f)));
            let high = vqtbl1q_u8(of_high, vshrq_n_u8::<4>(self.0));
            Self(veorq_u8(low, high))
        }
    }
}
