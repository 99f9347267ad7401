//! Vectors of 32 bytes.

use std::arch::x86_64::*;

use super::tables::{BIT_MATRICES, NIBBLE_PRODUCTS};
use super::x86::{moves_and_sums, products};
use crate::vector::Vector;

/// Multiplies by a bit matrix with `GFNI`, and by two byte shuffles without.
#[derive(Clone, Copy)]
pub(crate) struct Avx2<const GFNI: bool>(__m256i);

impl<const GFNI: bool> Vector for Avx2<GFNI> {
    moves_and_sums! {
        register: __m256i,
        splat: _mm256_set1_epi32,
        load: _mm256_loadu_si256,
        store: _mm256_storeu_si256,
        stream: _mm256_stream_si256,
        xor: _mm256_xor_si256,
        sub: [_mm256_sub_epi8, _mm256_sub_epi16, _mm256_sub_epi32],
    }

    products! {
        register: __m256i,
        splat_matrix: _mm256_set1_epi64x,
        affine: _mm256_gf2p8affine_epi64_epi8,
        splat_table: _mm256_broadcastsi128_si256,
        shuffle: _mm256_shuffle_epi8,
        and: _mm256_and_si256,
        shift: _mm256_srli_epi16,
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let a = self.0;
            let b = other.0;
            let difference = self.wrapping_sub::<WIDTH>(other).0;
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
}
