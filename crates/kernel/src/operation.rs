//! What adding means in each kind of field.

use crate::vector::Vector;

pub(crate) trait Operation: Copy {
    /// The bytes in an element.
    const WIDTH: usize = 1;
    const MULTIPLIES: bool = false;
    /// Whether an addition is one instruction, so that the loop around it is most of its cost.
    const IS_CHEAP: bool = false;

    /// Adds `coefficient` times each of `values` to its sum. The CPU must have `V`'s features.
    unsafe fn apply<V: Vector, const N: usize>(
        self,
        sums: &mut [V; N],
        values: [V; N],
        coefficient: i16,
    );
}

/// GF(256) where every coefficient is known to be 1.
#[derive(Clone, Copy)]
pub(crate) struct Xor;

impl Operation for Xor {
    const IS_CHEAP: bool = true;

    #[inline(always)]
    unsafe fn apply<V: Vector, const N: usize>(self, sums: &mut [V; N], values: [V; N], _: i16) {
        for lane in 0..N {
            // SAFETY: the caller vouches for the features.
            sums[lane] = unsafe { sums[lane].xor(values[lane]) };
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct MultiplyXor;

impl Operation for MultiplyXor {
    const MULTIPLIES: bool = true;

    #[inline(always)]
    unsafe fn apply<V: Vector, const N: usize>(
        self,
        sums: &mut [V; N],
        mut values: [V; N],
        coefficient: i16,
    ) {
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

#[derive(Clone, Copy)]
pub(crate) struct Modulo<const WIDTH: usize> {
    /// Four bytes with the modulus in each of their elements.
    moduli: u32,
}

impl<const WIDTH: usize> Modulo<WIDTH> {
    pub(crate) fn new(modulus: u32) -> Self {
        let ones = match WIDTH {
            1 => 0x0101_0101,
            2 => 0x0001_0001,
            _ => 1,
        };
        Self { moduli: modulus * ones }
    }
}

impl<const WIDTH: usize> Operation for Modulo<WIDTH> {
    const WIDTH: usize = WIDTH;

    #[inline(always)]
    unsafe fn apply<V: Vector, const N: usize>(
        self,
        sums: &mut [V; N],
        mut values: [V; N],
        coefficient: i16,
    ) {
        // SAFETY: the caller vouches for the features.
        unsafe {
            let modulus = V::splat(self.moduli);
            // a + b is a - (p - b), which cannot overflow a lane even when p nearly fills it.
            if coefficient > 0 {
                for value in &mut values {
                    *value = modulus.wrapping_sub::<WIDTH>(*value);
                }
            }
            for _ in 0..coefficient.unsigned_abs() {
                for lane in 0..N {
                    sums[lane] = sums[lane].sub_modulo::<WIDTH>(values[lane], modulus);
                }
            }
        }
    }
}
