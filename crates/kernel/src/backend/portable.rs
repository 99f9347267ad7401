//! Plain arrays of one 128-bit register, with no branch on the data, so that the compiler
//! vectorises them for whatever instructions the target has.

use std::array::from_fn;

use bytemuck::cast;

use crate::vector::Vector;

#[derive(Clone, Copy)]
pub(crate) struct Portable([u8; 16]);

/// `a - b`, plus `modulus` where that borrows, on little-endian lanes of one type.
macro_rules! sub_lanes {
    ($lane:ty, $a:expr, $b:expr, $modulus:expr) => {{
        type Lanes = [$lane; 16 / size_of::<$lane>()];
        let (a, b, modulus): (Lanes, Lanes, Lanes) = (cast($a.0), cast($b.0), cast($modulus.0));
        Portable(cast::<Lanes, _>(from_fn(|at| {
            let a = <$lane>::from_le(a[at]);
            let b = <$lane>::from_le(b[at]);
            a.wrapping_sub(b)
                .wrapping_add(if a < b { <$lane>::from_le(modulus[at]) } else { 0 })
                .to_le()
        })))
    }};
}

impl Vector for Portable {
    const BYTES: usize = 16;
    type Factor = u8;

    #[inline(always)]
    unsafe fn splat(word: u32) -> Self {
        Self(cast([word.to_le(); 4]))
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        // SAFETY: the caller vouches for the pointer, and bytes need no alignment.
        Self(unsafe { from.cast::<[u8; 16]>().read() })
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8) {
        // SAFETY: the caller vouches for the pointer, and bytes need no alignment.
        unsafe { to.cast::<[u8; 16]>().write(self.0) }
    }

    #[inline(always)]
    unsafe fn xor(self, other: Self) -> Self {
        Self(from_fn(|at| self.0[at] ^ other.0[at]))
    }

    #[inline(always)]
    unsafe fn wrapping_sub<const WIDTH: usize>(self, other: Self) -> Self {
        // SAFETY: this backend needs no feature.
        unsafe { self.sub_modulo::<WIDTH>(other, Self([0; 16])) }
    }

    #[inline(always)]
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self {
        match WIDTH {
            1 => sub_lanes!(u8, self, other, modulus),
            2 => sub_lanes!(u16, self, other, modulus),
            _ => sub_lanes!(u32, self, other, modulus),
        }
    }

    #[inline(always)]
    unsafe fn factor(element: u8) -> u8 {
        element
    }

    /// Doubles and adds, since a table look-up would not vectorise.
    #[inline(always)]
    unsafe fn multiply(self, mut factor: u8) -> Self {
        let mut power = self.0;
        let mut product = [0; 16];
        while factor != 0 {
            let taken = (factor & 1).wrapping_neg();
            product = from_fn(|at| product[at] ^ (power[at] & taken));
            power = from_fn(|at| power[at] << 1 ^ ((power[at] as i8 >> 7) as u8 & 0x1d));
            factor >>= 1;
        }
        Self(product)
    }
}
