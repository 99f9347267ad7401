//! Vectors of 32 bytes.

use std::arch::x86_64::*;

use crate::tables::{BIT_MATRICES, NIBBLE_PRODUCTS};
use crate::vector::Vector;

/// Multiplies by a bit matrix with `GFNI`, and by two byte shuffles without.
#[derive(Clone, Copy)]
pub(crate) struct Avx2<const GFNI: bool>(__m256i);

impl<const GFNI: bool> Vector for Avx2<GFNI> {
    const BYTES: usize = 32;
    type Factor = [__m256i; 2];

    #[inline(always)]
    unsafe fn splat(word: u32) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe { Self(_mm256_set1_epi32(word as i32)) }
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the features and the pointer.
        unsafe { Self(_mm256_loadu_si256(from.cast())) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8) {
        // SAFETY: the caller vouches for the features and the pointer.
        unsafe { _mm256_storeu_si256(to.cast(), self.0) }
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut u8) {
        // SAFETY: the caller vouches for the features, the aligned pointer and the fence.
        unsafe { _mm256_stream_si256(to.cast(), self.0) }
    }

    #[inline(always)]
    unsafe fn fence() {
        // SAFETY: the caller vouches for the features.
        unsafe { _mm_sfence() }
    }

    #[inline(always)]
    unsafe fn prefetch(address: *const u8) {
        // SAFETY: a prefetch never faults.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(address.cast()) }
    }

    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe { Self(_mm256_xor_si256(self.0, other.0)) }
    }

    #[inline(always)]
    unsafe fn wrapping_sub<const WIDTH: usize>(self, other: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            Self(match WIDTH {
                1 => _mm256_sub_epi8(self.0, other.0),
                2 => _mm256_sub_epi16(self.0, other.0),
                _ => _mm256_sub_epi32(self.0, other.0),
            })
        }
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let (a, b, difference) = (self.0, other.0, self.wrapping_sub::<WIDTH>(other).0);
            let unborrowed = match WIDTH {
                1 => _mm256_cmpeq_epi8(_mm256_max_epu8(a, b), a),
                2 => _mm256_cmpeq_epi16(_mm256_max_epu16(a, b), a),
                _ => _mm256_cmpeq_epi32(_mm256_max_epu32(a, b), a),
            };
            let mend = _mm256_andnot_si256(unborrowed, modulus.0);
            Self(match WIDTH {
                1 => _mm256_add_epi8(difference, mend),
                2 => _mm256_add_epi16(difference, mend),
                _ => _mm256_add_epi32(difference, mend),
            })
        }
    }

    #[inline(always)]
    unsafe fn factor(element: u8) -> Self::Factor {
        // SAFETY: the caller vouches for the features.
        unsafe {
            if GFNI {
                return [_mm256_set1_epi64x(BIT_MATRICES[usize::from(element)] as i64); 2];
            }
            let [low, high]: [__m128i; 2] = bytemuck::cast(NIBBLE_PRODUCTS[usize::from(element)]);
            [_mm256_broadcastsi128_si256(low), _mm256_broadcastsi128_si256(high)]
        }
    }

    #[inline(always)]
    unsafe fn multiply(self, factor: Self::Factor) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            if GFNI {
                return Self(_mm256_gf2p8affine_epi64_epi8::<0>(self.0, factor[0]));
            }
            let nibble = _mm256_set1_epi8(0x0f);
            let low = _mm256_shuffle_epi8(factor[0], _mm256_and_si256(self.0, nibble));
            let high = _mm256_and_si256(_mm256_srli_epi16::<4>(self.0), nibble);
            Self(_mm256_xor_si256(low, _mm256_shuffle_epi8(factor[1], high)))
        }
    }
}
