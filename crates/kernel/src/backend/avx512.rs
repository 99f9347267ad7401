//! Vectors of 64 bytes, whose masks handle ragged ends without a copy.

use std::arch::x86_64::*;

use crate::tables::{BIT_MATRICES, NIBBLE_PRODUCTS};
use crate::vector::Vector;

/// Multiplies by a bit matrix with `GFNI`, and by two byte shuffles without.
#[derive(Clone, Copy)]
pub(crate) struct Avx512<const GFNI: bool>(__m512i);

impl<const GFNI: bool> Vector for Avx512<GFNI> {
    const BYTES: usize = 64;
    type Factor = [__m512i; 2];

    #[inline(always)]
    unsafe fn splat(word: u32) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe { Self(_mm512_set1_epi32(word as i32)) }
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the features and the pointer.
        unsafe { Self(_mm512_loadu_si512(from.cast())) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8) {
        // SAFETY: the caller vouches for the features and the pointer.
        unsafe { _mm512_storeu_si512(to.cast(), self.0) }
    }

    #[inline(always)]
    unsafe fn stream(self, to: *mut u8) {
        // SAFETY: the caller vouches for the features, the aligned pointer and the fence.
        unsafe { _mm512_stream_si512(to.cast(), self.0) }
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
        unsafe { Self(_mm512_xor_si512(self.0, other.0)) }
    }

    #[inline(always)]
    unsafe fn wrapping_sub<const WIDTH: usize>(self, other: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            Self(match WIDTH {
                1 => _mm512_sub_epi8(self.0, other.0),
                2 => _mm512_sub_epi16(self.0, other.0),
                _ => _mm512_sub_epi32(self.0, other.0),
            })
        }
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let (a, b, difference) = (self.0, other.0, self.wrapping_sub::<WIDTH>(other).0);
            Self(match WIDTH {
                1 => _mm512_mask_add_epi8(
                    difference,
                    _mm512_cmplt_epu8_mask(a, b),
                    difference,
                    modulus.0,
                ),
                2 => _mm512_mask_add_epi16(
                    difference,
                    _mm512_cmplt_epu16_mask(a, b),
                    difference,
                    modulus.0,
                ),
                _ => _mm512_mask_add_epi32(
                    difference,
                    _mm512_cmplt_epu32_mask(a, b),
                    difference,
                    modulus.0,
                ),
            })
        }
    }

    #[inline(always)]
    unsafe fn factor(element: u8) -> Self::Factor {
        // SAFETY: the caller vouches for the features.
        unsafe {
            if GFNI {
                return [_mm512_set1_epi64(BIT_MATRICES[usize::from(element)] as i64); 2];
            }
            let [low, high]: [__m128i; 2] = bytemuck::cast(NIBBLE_PRODUCTS[usize::from(element)]);
            [_mm512_broadcast_i32x4(low), _mm512_broadcast_i32x4(high)]
        }
    }

    #[inline(always)]
    unsafe fn multiply(self, factor: Self::Factor) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            if GFNI {
                return Self(_mm512_gf2p8affine_epi64_epi8::<0>(self.0, factor[0]));
            }
            let nibble = _mm512_set1_epi8(0x0f);
            let low = _mm512_shuffle_epi8(factor[0], _mm512_and_si512(self.0, nibble));
            let high = _mm512_and_si512(_mm512_srli_epi16::<4>(self.0), nibble);
            Self(_mm512_xor_si512(low, _mm512_shuffle_epi8(factor[1], high)))
        }
    }

    #[inline(always)]
    unsafe fn load_partial(bytes: &[u8]) -> Self {
        // SAFETY: the caller vouches for the features, and the mask stays within `bytes`.
        unsafe {
            match bytes.len() {
                0 => return Self::splat(0),
                64.. => return Self::load(bytes.as_ptr()),
                _ => {}
            }
            Self(_mm512_maskz_loadu_epi8(first(bytes.len()), bytes.as_ptr().cast()))
        }
    }

    #[inline(always)]
    unsafe fn store_partial(self, bytes: &mut [u8]) {
        // SAFETY: the caller vouches for the features, and the mask stays within `bytes`.
        unsafe {
            match bytes.len() {
                64.. => self.store(bytes.as_mut_ptr()),
                count => _mm512_mask_storeu_epi8(bytes.as_mut_ptr().cast(), first(count), self.0),
            }
        }
    }
}

/// The mask of the first `count` bytes, which are fewer than 64.
#[inline(always)]
fn first(count: usize) -> __mmask64 {
    (1 << count) - 1
}
