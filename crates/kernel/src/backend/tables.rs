//! Products in GF(256), in the forms that vector instructions take.

use gf256::gf256;

/// For each element, its products with the 16 low nibbles and with the 16 high ones.
pub(crate) static NIBBLE_PRODUCTS: [[[u8; 16]; 2]; 256] = {
    let mut table = [[[0; 16]; 2]; 256];
    let mut entry = 0;
    while entry < 256 * 16 {
        let element = entry / 16;
        let nibble = entry % 16;
        table[element][0][nibble] = product(element as u8, nibble as u8);
        table[element][1][nibble] = product(element as u8, (nibble as u8) << 4);
        entry += 1;
    }
    table
};

/// For each element, the product with it as the 8 x 8 bit matrix of GFNI's affine instruction, whose
/// byte `7 - i` selects the input bits that make output bit `i`.
#[cfg(target_arch = "x86_64")]
pub(crate) static BIT_MATRICES: [u64; 256] = {
    let mut table = [0; 256];
    let mut entry = 0;
    while entry < 256 * 64 {
        let element = entry / 64;
        let input = entry / 8 % 8;
        let output = entry % 8;
        let bit = product(element as u8, 1 << input) >> output & 1;
        table[element] |= (bit as u64) << (8 * (7 - output) + input);
        entry += 1;
    }
    table
};

const fn product(a: u8, b: u8) -> u8 {
    gf256(a).naive_mul(gf256(b)).0
}
