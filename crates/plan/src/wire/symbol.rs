//! The sums that a server is asked for.

use std::fmt;
use std::ops::Range;

use itertools::Either;

use super::buckets::Bucket;
use super::dense::Dense;
use super::members::Members;
use super::memory::{self, MemoryLimit};
use super::term::{Term, check_terms, read_terms, write_sum, write_terms};
use super::weighted::Weighted;
use crate::arithmetic::{Cut, Field};
use crate::basics::{Error, Reader, Result, Writer};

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
    Weighted(Box<Weighted>),
}

impl Sum {
    const LISTED: u64 = 0;
    const DENSE: u64 = 1;
    const WEIGHTED: u64 = 2;
    const SHORT: u64 = 3;
}

impl Symbol {
    /// The first `length` bytes of the sum of `terms`, which must be sorted by message and then by subpacket.
    pub fn new(terms: Vec<Term>, length: u64) -> Self {
        Self { length, term_count: terms.len() as u64, sum: Sum::Listed(terms) }
    }

    pub(crate) fn from_dense(dense: Dense, length: u64) -> Self {
        Self { length, term_count: dense.term_count(), sum: Sum::Dense(Box::new(dense)) }
    }

    pub(crate) fn from_weighted(weighted: Weighted, length: u64) -> Self {
        let term_count = weighted.weights().len() as u64;
        Self { length, term_count, sum: Sum::Weighted(Box::new(weighted)) }
    }

    /// The bytes that this symbol adds to an answer. A symbol without terms adds none.
    #[inline]
    pub fn length(&self) -> u64 {
        if self.term_count == 0 { 0 } else { self.length }
    }

    /// How many terms it has. In the weighted form, terms of weight 0 count too, so that no size depends on the
    /// weights. So do the digits 0 of a bucket and of a short key.
    #[inline]
    pub fn term_count(&self) -> u64 {
        self.term_count
    }

    /// The [`length`](Self::length) that it would have if none of its digits were 0.
    #[inline]
    pub fn worst_case_length(&self) -> u64 {
        if self.worst_case_term_count() == 0 { 0 } else { self.length }
    }

    /// The [`term_count`](Self::term_count) that it would have if none of its digits were 0.
    #[inline]
    pub fn worst_case_term_count(&self) -> u64 {
        self.dense().map_or(self.term_count, |dense| dense.class_size().into())
    }

    pub(super) fn memory_bytes(&self) -> u64 {
        match &self.sum {
            Sum::Listed(terms) => memory::of_listed_symbol(terms.len() as u64),
            Sum::Dense(dense) => dense.memory_bytes(),
            Sum::Weighted(weighted) => weighted.class().memory_bytes(),
        }
    }

    /// Its terms, in any form, without those of weight 0.
    #[inline]
    pub fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        match &self.sum {
            Sum::Listed(terms) => Either::Left(terms.iter().copied()),
            Sum::Dense(dense) => Either::Right(Either::Left(dense.terms())),
            Sum::Weighted(weighted) => Either::Right(Either::Right(weighted.terms())),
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

    /// Its weights, if it has the weighted form.
    #[inline]
    pub fn weighted(&self) -> Option<&Weighted> {
        if let Sum::Weighted(weighted) = &self.sum { Some(weighted) } else { None }
    }

    /// The bucket that it ranges over, if any.
    pub(super) fn bucket(&self) -> Option<&Bucket> {
        match &self.sum {
            Sum::Listed(_) => None,
            Sum::Dense(dense) => dense.class().bucket(),
            Sum::Weighted(weighted) => weighted.class().bucket(),
        }
    }

    /// Returns the symbol with only its terms in `messages`, which are numbered again from `first`, and with at
    /// most `longest` bytes.
    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32, longest: u64) -> Self {
        let length = self.length.min(longest);
        match &self.sum {
            Sum::Listed(terms) => {
                let renumbered = |term: &Term| {
                    let message = term.message() - messages.start + first;
                    Term::new(message, term.subpacket()).with_coefficient(term.coefficient())
                };
                let kept = terms.iter().filter(|term| messages.contains(&term.message()));
                Self::new(kept.map(renumbered).collect(), length)
            }
            Sum::Dense(dense) => Self::from_dense(dense.excerpt(messages, first), length),
            Sum::Weighted(sum) => Self::from_weighted(sum.excerpt(messages, first), length),
        }
    }

    /// One past the last message that it names.
    pub(crate) fn message_end(&self) -> u32 {
        match &self.sum {
            Sum::Listed(terms) => terms.last().map_or(0, |term| term.message() + 1),
            Sum::Dense(dense) => dense.extent().end,
            Sum::Weighted(weighted) => weighted.class().extent().end,
        }
    }

    pub(crate) fn check(&self, cut: Cut) -> Result<()> {
        cut.check_length(self.length)?;
        match &self.sum {
            Sum::Listed(terms) => check_terms(terms, cut.field(), cut.subpackets()),
            Sum::Dense(dense) if dense.fits(cut.subpackets()) => Ok(()),
            Sum::Dense(dense) if dense.is_short() => {
                Err(Error::Invalid("a short key needs a cut into one subpacket".into()))
            }
            Sum::Dense(_) => Err(Error::Invalid("a digit is past the last subpacket".into())),
            Sum::Weighted(_) if cut.field() != Field::GF256 => {
                Err(Error::Invalid("weights are elements of GF(256), and of no other field".into()))
            }
            Sum::Weighted(weighted) if weighted.subpackets() == cut.subpackets() => Ok(()),
            Sum::Weighted(_) => Err(Error::Invalid("the weights are for another cut".into())),
        }
    }

    pub(crate) fn write(&self, writer: &mut Writer, subpackets: u32) {
        writer.number(self.length);
        match &self.sum {
            Sum::Listed(terms) => {
                writer.number(Sum::LISTED);
                write_terms(writer, terms, subpackets);
            }
            Sum::Dense(dense) => {
                writer.number(if dense.is_short() { Sum::SHORT } else { Sum::DENSE });
                dense.write(writer);
            }
            Sum::Weighted(weighted) => {
                writer.number(Sum::WEIGHTED);
                weighted.write(writer);
            }
        }
    }

    /// Reads a symbol. In a query with buckets, it is given its `bucket`, and lists no class.
    pub(super) fn read(
        reader: &mut Reader<'_>,
        bucket: Option<Bucket>,
        subpackets: u32,
        limit: &mut MemoryLimit,
    ) -> Result<Self> {
        let length = reader.number()?;
        match reader.number()? {
            Sum::LISTED => {
                limit.charge(memory::of_listed_symbol(reader.clone().number()?))?;
                Ok(Self::new(read_terms(reader, subpackets)?, length))
            }
            Sum::DENSE => {
                let class = Members::read(reader, bucket, limit)?;
                Ok(Self::from_dense(Dense::read(reader, class, subpackets)?, length))
            }
            Sum::WEIGHTED => {
                let class = Members::read(reader, bucket, limit)?;
                Ok(Self::from_weighted(Weighted::read(reader, class, subpackets)?, length))
            }
            Sum::SHORT => {
                let class = Members::read(reader, bucket, limit)?;
                Ok(Self::from_dense(Dense::read_short(reader, class, limit)?, length))
            }
            form => Err(reader.damaged(format_args!("a symbol has the unknown form {form}"))),
        }
    }
}

/// `a3 + b2 + c4`, or `0` for no terms.
impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_sum(f, self.terms().map(|term| (term.coefficient(), term.with_coefficient(1))))
    }
}
