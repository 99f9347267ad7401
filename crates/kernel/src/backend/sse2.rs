//! Vectors of 16 bytes, which every x86-64 CPU has.

use std::arch::x86_64::*;

use super::x86::moves_and_sums;
use crate::vector::Vector;

#[derive(Clone, Copy)]
pub(crate) struct Sse2(__m128i);

impl Vector for Sse2 {
    type Factor = u8;

    moves_and_sums! {
        register: __m128i,
        splat: _mm_set1_epi32,
        load: _mm_loadu_si128,
        store: _mm_storeu_si128,
        stream: _mm_stream_si128,
        xor: _mm_xor_si128,
        sub: [_mm_sub_epi8, _mm_sub_epi16, _mm_sub_epi32],
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            // SSE2 compares only signed lanes, so the top bits are flipped first.
            let top = Self::splat(match WIDTH {
                1 => 0x8080_8080,
                2 => 0x8000_8000,
                _ => 0x8000_0000,
            });
            let a = self.xor(top).0;
            let b = other.xor(top).0;
            let difference = self.wrapping_sub::<WIDTH>(other).0;
            Self(match WIDTH {
                1 => _mm_add_epi8(difference, _mm_and_si128(_mm_cmplt_epi8(a, b), modulus.0)),
                2 => _mm_add_epi16(difference, _mm_and_si128(_mm_cmplt_epi16(a, b), modulus.0)),
                _ => _mm_add_epi32(difference, _mm_and_si128(_mm_cmplt_epi32(a, b), modulus.0)),
            })
        }
    }

    #[inline(always)]
    unsafe fn factor(element: u8) -> u8 {
        element
    }

    /// SSE2 has no byte shuffle, so this doubles and adds.
    #[inline(always)]
    unsafe fn multiply(self, mut factor: u8) -> Self {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let mut power = self.0;
            let mut product = _mm_setzero_si128();
            while factor != 0 {
                if factor & 1 == 1 {
                    product = _mm_xor_si128(product, power);
                }
                let carry =
                    _mm_and_si128(_mm_cmplt_epi8(power, _mm_setzero_si128()), _mm_set1_epi8(0x1d));
                power = _mm_xor_si128(_mm_add_epi8(power, power), carry);
                factor >>= 1;
            }
            Self(product)
        }
    }
}
