//! Lengths in LEB128: seven bits in each byte, the lowest first, with the top bit set on all bytes but the last.

#[inline]
pub fn bytes_of(number: usize) -> usize {
    (number | 1).ilog2() as usize / 7 + 1
}

#[inline]
pub fn write(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// Takes a number of up to 28 bits off the front of `bytes`.
#[inline]
pub fn read(bytes: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in [0, 7, 14, 21] {
        let &byte = bytes.split_off_first()?;
        number |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

/// Writes the length of `bytes`, and then `bytes`.
#[inline]
pub fn write_counted(bytes: &[u8], out: &mut Vec<u8>) {
    write(bytes.len(), out);
    out.extend_from_slice(bytes);
}

#[inline]
pub fn read_counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = read(bytes)?;
    bytes.split_off(..length)
}
