//! The fields that the kernel adds in.

/// How bytes are added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Arithmetic {
    /// The prime modulus, or 0 for GF(256).
    pub(crate) modulus: u32,
}

impl Arithmetic {
    /// XOR, with products in GF(256) by the polynomial 0x11d.
    pub const GF256: Self = Self { modulus: 0 };

    /// Addition modulo `modulus`, on little-endian elements of 1, 2 or 4 bytes: the narrowest that
    /// holds the modulus itself. Elements must be below it, and slices whole elements.
    pub fn modulo(modulus: u32) -> Self {
        Self { modulus: modulus.max(1) }
    }
}
