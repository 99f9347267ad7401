//! What adding means in each kind of field.

use crate::vector::Vector;

pub(crate) trait Operation<V: Vector>: Copy {
    /// The bytes in an element.
    const WIDTH: usize;
    const MULTIPLIES: bool = false;

    /// Adds `coefficient` times each of `values` to its sum. The CPU must have `V`'s features.
    unsafe fn apply<const N: usize>(self, sums: &mut [V; N], values: [V; N], coefficient: i16);
}

/// GF(256) where every coefficient is known to be 1.
#[derive(Clone, Copy)]
pub(crate) struct Xor;

impl<V: Vector> Operation<V> for Xor {
    const WIDTH: usize = 1;

    #[inline(always)]
    unsafe fn apply<const N: usize>(self, sums: &mut [V; N], values: [V; N], _: i16) {
        for lane in 0..N {
            // SAFETY: the caller vouches for the features.
            sums[lane] = unsafe { sums[lane].xor(values[lane]) };
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct MultiplyXor;

impl<V: Vector> Operation<V> for MultiplyXor {
    const WIDTH: usize = 1;
    const MULTIPLIES: bool = true;

    #[inline(always)]
    unsafe fn apply<const N: usize>(self, sums: &mut [V; N], mut values: [V; N], coefficient: i16) {
        // SAFETY: the caller vouches for the features.
        unsafe {
            if coefficient != 1 {
                let factor = V::factor(coefficient.unsigned_abs() as u8);
                for value in &mut values {
                    *value = value.multiply(factor);
                }
            }
            Xor.apply(sums, values, 1);
        }
    }
}

/// Holds the modulus in every lane.
#[derive(Clone, Copy)]
pub(crate) struct Modulo<V, const WIDTH: usize>(pub(crate) V);

impl<V: Vector, const WIDTH: usize> Operation<V> for Modulo<V, WIDTH> {
    const WIDTH: usize = WIDTH;

    #[inline(always)]
    unsafe fn apply<const N: usize>(self, sums: &mut [V; N], mut values: [V; N], coefficient: i16) {
        // SAFETY: the caller vouches for the features.
        unsafe {
            // a + b is a - (p - b), which cannot overflow a lane even when p nearly fills it.
            if coefficient > 0 {
                for value in &mut values {
                    *value = self.0.wrapping_sub::<WIDTH>(*value);
                }
            }
            for _ in 0..coefficient.unsigned_abs() {
                for lane in 0..N {
                    sums[lane] = sums[lane].sub_modulo::<WIDTH>(values[lane], self.0);
                }
            }
        }
    }
}
