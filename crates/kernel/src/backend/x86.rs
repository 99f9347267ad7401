//! The methods of a vector that differ between x86 backends only in the names of their instructions.

macro_rules! moves_and_sums {
    (
        register: $register:ty,
        splat: $splat:ident,
        load: $load:ident,
        store: $store:ident,
        stream: $stream:ident,
        xor: $xor:ident,
        sub: [$sub8:ident, $sub16:ident, $sub32:ident],
    ) => {
        const BYTES: usize = size_of::<$register>();

        #[inline(always)]
        unsafe fn splat(word: u32) -> Self {
            // SAFETY: the caller vouches for the features.
            unsafe { Self($splat(word as i32)) }
        }

        #[inline(always)]
        unsafe fn load(from: *const u8) -> Self {
            // SAFETY: the caller vouches for the features and the pointer.
            unsafe { Self($load(from.cast())) }
        }

        #[inline(always)]
        unsafe fn store(self, to: *mut u8) {
            // SAFETY: the caller vouches for the features and the pointer.
            unsafe { $store(to.cast(), self.0) }
        }

        #[inline(always)]
        unsafe fn stream(self, to: *mut u8) {
            // SAFETY: the caller vouches for the features, the aligned pointer and the fence.
            unsafe { $stream(to.cast(), self.0) }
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
            unsafe { Self($xor(self.0, other.0)) }
        }

        #[inline(always)]
        unsafe fn wrapping_sub<const WIDTH: usize>(self, other: Self) -> Self {
            // SAFETY: the caller vouches for the features.
            unsafe {
                Self(match WIDTH {
                    1 => $sub8(self.0, other.0),
                    2 => $sub16(self.0, other.0),
                    _ => $sub32(self.0, other.0),
                })
            }
        }
    };
}

/// Products in GF(256), for a vector with the parameter `GFNI`. With it, a product is one affine
/// instruction. Without, each nibble looks its product up in a table of 16, and the two are added.
macro_rules! products {
    (
        register: $register:ty,
        splat_matrix: $splat_matrix:ident,
        affine: $affine:ident,
        splat_table: $splat_table:ident,
        shuffle: $shuffle:ident,
        and: $and:ident,
        shift: $shift:ident,
    ) => {
        type Factor = [$register; 2];

        #[inline(always)]
        unsafe fn factor(element: u8) -> Self::Factor {
            // SAFETY: the caller vouches for the features.
            unsafe {
                if GFNI {
                    return [$splat_matrix(BIT_MATRICES[usize::from(element)] as i64); 2];
                }
                let [low, high] = &NIBBLE_PRODUCTS[usize::from(element)];
                [$splat_table(bytemuck::cast(*low)), $splat_table(bytemuck::cast(*high))]
            }
        }

        #[inline(always)]
        unsafe fn multiply(self, factor: Self::Factor) -> Self {
            // SAFETY: the caller vouches for the features.
            unsafe {
                if GFNI {
                    return Self($affine::<0>(self.0, factor[0]));
                }
                let nibble = Self::splat(0x0f0f_0f0f).0;
                let low = $shuffle(factor[0], $and(self.0, nibble));
                let high = $shuffle(factor[1], $and($shift::<4>(self.0), nibble));
                Self(low).xor(Self(high))
            }
        }
    };
}

pub(super) use {moves_and_sums, products};
