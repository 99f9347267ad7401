//! Vectors of 64 bytes, whose masks handle ragged ends without a copy.

use std::arch::x86_64::*;

use super::tables::{BIT_MATRICES, NIBBLE_PRODUCTS};
use super::x86::{moves_and_sums, products};
use crate::vector::Vector;

/// Multiplies by a bit matrix with `GFNI`, and by two byte shuffles without.
#[derive(Clone, Copy)]
pub(crate) struct Avx512<const GFNI: bool>(__m512i);

impl<const GFNI: bool> Vector for Avx512<GFNI> {
    moves_and_sums! {
        register: __m512i,
        splat: _mm512_set1_epi32,
        load: _mm512_loadu_si512,
        store: _mm512_storeu_si512,
        stream: _mm512_stream_si512,
        xor: _mm512_xor_si512,
        sub: [_mm512_sub_epi8, _mm512_sub_epi16, _mm512_sub_epi32],
    }

    products! {
        register: __m512i,
        splat_matrix: _mm512_set1_epi64,
        affine: _mm512_gf2p8affine_epi64_epi8,
        splat_table: _mm512_broadcast_i32x4,
        shuffle: _mm512_shuffle_epi8,
        and: _mm512_and_si512,
        shift: _mm512_srli_epi16,
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let a = self.0;
            let b = other.0;
            let difference = self.wrapping_sub::<WIDTH>(other).0;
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
