//! Terms, and how lists of them are checked, printed and written down.

use std::fmt;

use crate::arithmetic::Field;
use crate::basics::{Error, Reader, Result, Writer, limits};

/// One subpacket of one message, with a coefficient.
///
/// It prints as in the paper's tables: `c4` is the fourth subpacket of the third message. Past the
/// twenty-sixth message it prints as `m27.4`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    message: u32,
    subpacket: u32,
    coefficient: i16,
}

impl Term {
    /// A term with the coefficient 1.
    #[inline]
    pub fn new(message: u32, subpacket: u32) -> Self {
        Self { message, subpacket, coefficient: 1 }
    }

    /// The same subpacket with another coefficient: 1 or -1 in any field, or 2 to 255 in GF(256).
    #[must_use]
    pub fn with_coefficient(self, coefficient: i16) -> Self {
        Self { coefficient, ..self }
    }

    /// The message.
    #[inline]
    pub fn message(self) -> u32 {
        self.message
    }

    /// The subpacket.
    #[inline]
    pub fn subpacket(self) -> u32 {
        self.subpacket
    }

    /// The coefficient.
    #[inline]
    pub fn coefficient(self) -> i16 {
        self.coefficient
    }

    /// The message and the subpacket, without the coefficient.
    pub(crate) fn place(self) -> (u32, u32) {
        (self.message, self.subpacket)
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.coefficient {
            1 => {}
            -1 => f.write_str("-")?,
            coefficient => write!(f, "{coefficient}*")?,
        }
        let subpacket = u64::from(self.subpacket) + 1;
        match self.message {
            message @ ..26 => write!(f, "{}{subpacket}", char::from(b'a' + message as u8)),
            message => write!(f, "m{}.{subpacket}", u64::from(message) + 1),
        }
    }
}

/// Prints names with their coefficients as `a - b + 3*c`.
pub(crate) fn write_sum(
    f: &mut fmt::Formatter<'_>,
    terms: impl Iterator<Item = (i16, impl fmt::Display)>,
) -> fmt::Result {
    let mut first = true;
    for (coefficient, name) in terms {
        f.write_str(match (std::mem::take(&mut first), coefficient < 0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        })?;
        match coefficient.unsigned_abs() {
            1 => write!(f, "{name}")?,
            factor => write!(f, "{factor}*{name}")?,
        }
    }
    if first { f.write_str("0") } else { Ok(()) }
}

pub(crate) fn check_terms(terms: &[Term], field: Field, subpackets: u32) -> Result<()> {
    for &term in terms {
        limits::at_most("messages", u64::from(term.message) + 1, limits::MESSAGES)?;
        if term.subpacket >= subpackets {
            return Err(Error::Invalid(format!(
                "the term {term} is past the {subpackets} subpackets"
            )));
        }
        if !field.has_coefficient(term.coefficient) {
            let cause =
                format!("the term {term} has a coefficient that the field {field} does not allow");
            return Err(Error::Invalid(cause));
        }
    }
    if !terms.is_sorted_by(|a, b| a.place() < b.place()) {
        return Err(Error::Invalid("the terms of a symbol do not ascend".into()));
    }
    Ok(())
}

/// Subpackets are written at a fixed width, so that the shuffle cannot change a query's length.
fn subpacket_width(subpackets: u32) -> usize {
    (u32::BITS - (subpackets - 1).leading_zeros()).div_ceil(8) as usize
}

pub(crate) fn write_terms(writer: &mut Writer, terms: &[Term], subpackets: u32) {
    writer.list(terms, |writer, term| {
        writer.number(term.message);
        writer.bytes(&term.subpacket.to_le_bytes()[..subpacket_width(subpackets)]);
        write_coefficient(writer, term.coefficient);
    });
}

pub(crate) fn read_terms(reader: &mut Reader<'_>, subpackets: u32) -> Result<Vec<Term>> {
    reader.list(|reader| read_term(reader, subpackets))
}

/// Reads past a list of terms without keeping them, and says how many it has.
pub(crate) fn skip_terms(reader: &mut Reader<'_>, subpackets: u32) -> Result<u64> {
    Ok(reader.list(|reader| read_term(reader, subpackets).map(drop))?.len() as u64)
}

fn read_term(reader: &mut Reader<'_>, subpackets: u32) -> Result<Term> {
    let message = reader.number()?;
    let bytes = reader.bytes(subpacket_width(subpackets))?;
    let subpacket = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte));
    Ok(Term { message, subpacket, coefficient: read_coefficient(reader)? })
}

/// Writes a coefficient as one byte. No coefficient is 0, so that value stands for -1.
pub(crate) fn write_coefficient(writer: &mut Writer, coefficient: i16) {
    writer.bytes(&[coefficient.max(0) as u8]);
}

pub(crate) fn read_coefficient(reader: &mut Reader<'_>) -> Result<i16> {
    Ok(match reader.bytes(1)?[0] {
        0 => -1,
        byte => byte.into(),
    })
}
