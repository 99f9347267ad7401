//! Where each subpacket lies in a message.
//!
//! With 2 subpackets and cells of 4 bytes, a message of 11 bytes has one full stripe and one with
//! cells of 2 bytes. Subpacket 0 is the bytes marked `a`, and subpacket 1 those marked `b`:
//!
//! ```text
//! aaaa bbbb | aa b(b)      the last byte is padding, and counts as zero
//! ```

use std::ops::Range;

use super::field::Field;
use crate::basics::{Error, Reader, Result, Writer, limits};

/// How a retrieval cuts every message into stripes, and each stripe into one cell for each subpacket.
///
/// A message's last stripe has smaller cells than the others. So each of its subpackets is as long as the message
/// divided by the number of subpackets, rounded up to a whole field element, however long the other messages are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cut {
    field: Field,
    subpackets: u32,
    cell: u32,
}

impl Cut {
    /// A cut into `subpackets`, with cells of `cell_bytes` in every stripe but a message's last.
    ///
    /// # Errors
    ///
    /// Fails if either number is 0 or past its [limit](limits), or if a cell is not a whole number of the field's
    /// elements.
    pub fn new(field: Field, subpackets: u32, cell_bytes: u32) -> Result<Self> {
        limits::at_most("subpackets", subpackets.into(), limits::SUBPACKETS)?;
        limits::at_most("bytes in a cell", cell_bytes.into(), limits::CELL_BYTES)?;
        if subpackets == 0 {
            return Err(Error::Invalid("a message needs at least one subpacket".into()));
        }
        if cell_bytes == 0 || !(cell_bytes as usize).is_multiple_of(field.width()) {
            let cause = format!("a cell of {cell_bytes} bytes is not one or more field elements");
            return Err(Error::Invalid(cause));
        }
        Ok(Self { field, subpackets, cell: cell_bytes })
    }

    /// The field of the messages.
    #[inline]
    pub fn field(self) -> Field {
        self.field
    }

    /// The subpackets in a message.
    #[inline]
    pub fn subpackets(self) -> u32 {
        self.subpackets
    }

    /// The bytes in a full cell.
    #[inline]
    pub fn cell_bytes(self) -> u64 {
        self.cell.into()
    }

    /// The bytes of a message in a full stripe.
    #[inline]
    pub fn stripe_bytes(self) -> u64 {
        self.cell_bytes() * u64::from(self.subpackets)
    }

    /// The bytes in each subpacket of a message of `length` bytes, padding included.
    #[inline]
    pub fn subpacket_bytes(self, length: u64) -> u64 {
        // An element's width is a power of two, so a mask rounds up to a multiple of it.
        let spare = self.field.width() as u64 - 1;
        let share =
            if self.subpackets == 1 { length } else { length.div_ceil(self.subpackets.into()) };
        share.saturating_add(spare) & !spare
    }

    /// Where one cell lies in a message of `length` bytes. Padding is left out, so the range may be
    /// short or empty.
    #[inline]
    pub fn cell(self, length: u64, stripe: u64, subpacket: u32) -> Range<u64> {
        let start = stripe.saturating_mul(self.stripe_bytes()).min(length);
        let rest = length - start;
        let cell = if rest >= self.stripe_bytes() {
            self.cell_bytes()
        } else {
            self.subpacket_bytes(rest)
        };
        let from = cell * u64::from(subpacket);
        start + from.min(rest)..start + (from + cell).min(rest)
    }

    /// Checks that a symbol of `length` bytes holds whole field elements, and is not past the limit.
    pub(crate) fn check_length(self, length: u64) -> Result<()> {
        limits::at_most("bytes in a message", length, limits::MESSAGE_BYTES)?;
        if !length.is_multiple_of(self.field.width() as u64) {
            return Err(Error::Invalid(format!("{length} bytes are not whole field elements")));
        }
        Ok(())
    }

    pub(crate) fn write(self, writer: &mut Writer) {
        writer.number(self.field.order());
        writer.number(self.subpackets);
        writer.number(self.cell);
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Self::new(Field::of_order(reader.number()?)?, reader.number()?, reader.number()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_tile_a_message_with_under_one_element_of_padding_a_subpacket() {
        let cut = Cut::new(Field::prime(65521).unwrap(), 3, 4).unwrap();
        for length in (0..60).step_by(2) {
            let cells =
                (0..6).flat_map(|stripe| (0..3).map(move |at| cut.cell(length, stripe, at)));
            assert!(cells.flatten().eq(0..length));
            assert!((length..length + 6).contains(&(cut.subpacket_bytes(length) * 3)));
        }
    }
}
