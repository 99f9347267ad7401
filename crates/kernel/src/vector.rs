//! The few vector operations that the loops are written over.

/// The widest vector of any backend.
pub(crate) const MOST_BYTES: usize = 64;

/// A vector of bytes, or of lanes of `WIDTH` bytes.
///
/// Every method is `unsafe` because the CPU must have the features of the backend. Those that take
/// a pointer also need it to be valid for the bytes that they name.
pub(crate) trait Vector: Copy {
    const BYTES: usize;
    /// An element of GF(256), in the form that `multiply` wants.
    type Factor: Copy;

    /// Repeats four bytes.
    unsafe fn splat(word: u32) -> Self;
    unsafe fn load(from: *const u8) -> Self;
    unsafe fn store(self, to: *mut u8);
    unsafe fn xor(self, other: Self) -> Self;
    unsafe fn wrapping_sub<const WIDTH: usize>(self, other: Self) -> Self;
    /// `self - other`, plus `modulus` in the lanes that borrowed.
    unsafe fn sub_modulo<const WIDTH: usize>(self, other: Self, modulus: Self) -> Self;
    unsafe fn factor(element: u8) -> Self::Factor;
    unsafe fn multiply(self, factor: Self::Factor) -> Self;

    /// Stores past the cache. `to` must be aligned, and `fence` must run before any other access.
    #[inline(always)]
    unsafe fn stream(self, to: *mut u8) {
        // SAFETY: the caller's promise covers that of `store`.
        unsafe { self.store(to) }
    }

    #[inline(always)]
    unsafe fn fence() {}

    /// A hint, for which any address will do. It aims at the second-level cache, since on some CPUs
    /// one that aims at the first takes a buffer from the loads themselves.
    #[inline(always)]
    unsafe fn prefetch(_address: *const u8) {}

    /// Loads up to one vector from `bytes`, with zeros behind them.
    #[inline(always)]
    unsafe fn load_partial(bytes: &[u8]) -> Self {
        let mut padded = [0; MOST_BYTES];
        let whole = if bytes.len() >= Self::BYTES {
            bytes
        } else {
            padded[..bytes.len()].copy_from_slice(bytes);
            &padded
        };
        // SAFETY: either way, `whole` holds a vector.
        unsafe { Self::load(whole.as_ptr()) }
    }

    /// Stores as much of the vector as `bytes` has room for.
    #[inline(always)]
    unsafe fn store_partial(self, bytes: &mut [u8]) {
        if bytes.len() >= Self::BYTES {
            // SAFETY: `bytes` has room for a vector.
            return unsafe { self.store(bytes.as_mut_ptr()) };
        }
        let mut padded = [0; MOST_BYTES];
        // SAFETY: `padded` has room for any vector.
        unsafe { self.store(padded.as_mut_ptr()) };
        bytes.copy_from_slice(&padded[..bytes.len()]);
    }
}
