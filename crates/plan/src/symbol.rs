use std::fmt;

use itertools::Either;

use crate::error::{Error, Result};
use crate::wire::{Reader, Writer};
use crate::{Cut, Dense, Field, limits};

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

    /// Which subpacket of which message, whatever the coefficient.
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

/// A sum of terms that a server is asked for. Shorter subpackets count as followed by zeros.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Symbol {
    length: u64,
    term_count: u64,
    sum: Sum,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Sum {
    Listed(Vec<Term>),
    Dense(Box<Dense>),
}

impl Symbol {
    /// The first `length` bytes of the sum of `terms`, which ascend by message and subpacket.
    pub fn new(terms: Vec<Term>, length: u64) -> Self {
        Self { length, term_count: terms.len() as u64, sum: Sum::Listed(terms) }
    }

    pub(crate) fn from_dense(dense: Dense, length: u64) -> Self {
        Self { length, term_count: dense.term_count(), sum: Sum::Dense(Box::new(dense)) }
    }

    /// The bytes that this symbol adds to an answer. A symbol without terms adds none.
    #[inline]
    pub fn length(&self) -> u64 {
        if self.term_count == 0 { 0 } else { self.length }
    }

    /// How many terms it has.
    #[inline]
    pub fn term_count(&self) -> u64 {
        self.term_count
    }

    /// Its terms, in either form.
    #[inline]
    pub fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        match &self.sum {
            Sum::Listed(terms) => Either::Left(terms.iter().copied()),
            Sum::Dense(dense) => Either::Right(dense.terms()),
        }
    }

    /// Its terms, if it lists them one by one.
    #[inline]
    pub fn listed(&self) -> Option<&[Term]> {
        if let Sum::Listed(terms) = &self.sum { Some(terms) } else { None }
    }

    /// Its digits, if it has the dense form.
    #[inline]
    pub fn dense(&self) -> Option<&Dense> {
        if let Sum::Dense(dense) = &self.sum { Some(dense) } else { None }
    }

    /// One past the last message that it names.
    pub(crate) fn message_end(&self) -> u32 {
        match &self.sum {
            Sum::Listed(terms) => terms.last().map_or(0, |term| term.message + 1),
            Sum::Dense(dense) => dense.class().end(),
        }
    }

    pub(crate) fn check(&self, cut: Cut) -> Result<()> {
        cut.check_length(self.length)?;
        match &self.sum {
            Sum::Listed(terms) => check_terms(terms, cut.field(), cut.subpackets()),
            Sum::Dense(dense) if dense.fits(cut.subpackets()) => Ok(()),
            Sum::Dense(_) => Err(Error::Invalid("a digit is past the last subpacket".into())),
        }
    }

    pub(crate) fn write(&self, writer: &mut Writer, subpackets: u32) {
        writer.number(self.length);
        writer.number(self.dense().is_some());
        match &self.sum {
            Sum::Listed(terms) => write_terms(writer, terms, subpackets),
            Sum::Dense(dense) => dense.write(writer),
        }
    }

    pub(crate) fn read(reader: &mut Reader<'_>, subpackets: u32) -> Result<Self> {
        let length = reader.number()?;
        match reader.number::<u64>()? {
            0 => Ok(Self::new(read_terms(reader, subpackets)?, length)),
            1 => Ok(Self::from_dense(Dense::read(reader, subpackets)?, length)),
            form => Err(reader.damaged(format_args!("a symbol has the unknown form {form}"))),
        }
    }
}

/// `a3 + b2 + c4`, or `0` for no terms.
impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sum(f, self.terms().map(|term| (term.coefficient, term.with_coefficient(1))))
    }
}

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
    reader.list(|reader| {
        let message = reader.number()?;
        let bytes = reader.bytes(subpacket_width(subpackets))?;
        let subpacket = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u32::from(byte));
        Ok(Term { message, subpacket, coefficient: read_coefficient(reader)? })
    })
}

/// No coefficient is 0, so that byte stands for -1.
pub(crate) fn write_coefficient(writer: &mut Writer, coefficient: i16) {
    writer.bytes(&[coefficient.max(0) as u8]);
}

pub(crate) fn read_coefficient(reader: &mut Reader<'_>) -> Result<i16> {
    Ok(match reader.bytes(1)?[0] {
        0 => -1,
        byte => byte.into(),
    })
}
