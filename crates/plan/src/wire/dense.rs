//! The dense form of a symbol: one digit for each message of a class.
//!
//! Over the class a, b, c, the digits 2, 0, 1 stand for the sum `a2 + c1`.

use std::ops::Range;
use std::sync::OnceLock;

use super::class::Run;
use super::digits::Digits;
use super::members::Members;
use super::memory::MemoryLimit;
use super::point_key::PointKey;
use super::term::Term;
use crate::basics::{Reader, Result, Writer};

/// A sum with one digit for each member of a class: 0 leaves the message out, and `s` adds its
/// `s`-th subpacket.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dense {
    class: Members,
    digits: Encoding,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Encoding {
    InFull(Digits),
    Short(Box<ShortDigits>),
}

/// A key, which is expanded only when a digit is first needed. By then a server has priced the query.
#[derive(Debug, Clone, Eq)]
struct ShortDigits {
    key: PointKey,
    expanded: OnceLock<Digits>,
}

impl PartialEq for ShortDigits {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Dense {
    /// A sum over `class`. `digits` must have one digit for each member.
    pub(crate) fn new(class: Members, digits: Digits) -> Self {
        Self { class, digits: Encoding::InFull(digits) }
    }

    /// A sum over `class`. `key` must have been made for as many digits as it has members.
    pub(crate) fn with_key(class: Members, key: PointKey) -> Self {
        let short = ShortDigits { key, expanded: OnceLock::new() };
        Self { class, digits: Encoding::Short(Box::new(short)) }
    }

    /// How many digits it has. That is one for each message of its class, or for a bucket, one for each row.
    pub fn class_size(&self) -> u32 {
        self.class.len()
    }

    /// Whether both sums run over the same messages.
    pub fn same_class(&self, other: &Self) -> bool {
        self.class == other.class
    }

    /// Whether its digits are written as the key of a distributed point function.
    pub fn is_short(&self) -> bool {
        matches!(self.digits, Encoding::Short(_))
    }

    /// The index and the message of each member of the class in `indices`, ascending.
    #[inline]
    pub fn members(&self, indices: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.class.among(indices)
    }

    /// The members in `indices`, in runs whose messages are evenly spaced.
    #[inline]
    pub fn runs(&self, indices: Range<u32>) -> impl Iterator<Item = Run> + '_ {
        self.class.runs(indices)
    }

    /// The indices of the members that are among `messages`.
    pub fn indices_of(&self, messages: Range<u32>) -> Range<u32> {
        self.class.indices_of(messages)
    }

    /// The range from the first message of the class to its last. For a bucket, it is that of all the buckets.
    pub fn extent(&self) -> Range<u32> {
        self.class.extent()
    }

    /// The digit of the member at `index`; 0 past the end of the class.
    #[inline]
    pub fn digit(&self, index: u32) -> u32 {
        self.digits().get(index)
    }

    #[inline]
    pub(crate) fn digits(&self) -> &Digits {
        match &self.digits {
            Encoding::InFull(digits) => digits,
            Encoding::Short(short) => {
                short.expanded.get_or_init(|| short.key.expand(self.class_size()))
            }
        }
    }

    /// Returns which of the members `64 * word..64 * word + 64` add `subpacket`, as one bit each, the lowest first.
    #[inline]
    pub fn selection(&self, subpacket: u32, word: u32) -> u64 {
        self.selection_from(subpacket, word.saturating_mul(64))
    }

    /// Returns which of the 64 members from `index` on add `subpacket`, as one bit each, the lowest first.
    #[inline]
    pub fn selection_from(&self, subpacket: u32, index: u32) -> u64 {
        self.digits().matching(subpacket.saturating_add(1), index)
    }

    fn term(&self, index: u32, message: u32) -> Option<Term> {
        let subpacket = self.digit(index).checked_sub(1)?;
        Some(Term::new(message, subpacket))
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        self.members(0..self.class_size()).filter_map(|(index, message)| self.term(index, message))
    }

    /// The terms that `other` does not have. It must have the same class and cut.
    pub(crate) fn terms_not_in<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = Term> + 'a {
        let differing = self.digits().differences(other.digits());
        let members = differing.flat_map(|index| self.members(index..index + 1));
        members.filter_map(|(index, message)| self.term(index, message))
    }

    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> Self {
        let (indices, class) = self.class.excerpt(messages, first);
        Self::new(class, self.digits().slice(indices))
    }

    pub(super) fn class(&self) -> &Members {
        &self.class
    }

    /// The number of digits that are not 0. A bucket and a key count all their digits, so that their answers are
    /// never empty, and so that no key is expanded to count them.
    pub(super) fn term_count(&self) -> u64 {
        match (&self.class, &self.digits) {
            (Members::Listed(_), Encoding::InFull(digits)) => digits.count_nonzero(),
            _ => self.class_size().into(),
        }
    }

    pub(super) fn memory_bytes(&self) -> u64 {
        let expansion = if self.is_short() { PointKey::memory_bytes(self.class_size()) } else { 0 };
        self.class.memory_bytes() + expansion
    }

    pub(super) fn fits(&self, subpackets: u32) -> bool {
        match &self.digits {
            Encoding::InFull(digits) => digits.fit(subpackets),
            Encoding::Short(_) => subpackets == 1,
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        self.class.write(writer);
        match &self.digits {
            Encoding::InFull(digits) => writer.bytes(digits.as_bytes()),
            Encoding::Short(short) => short.key.write(writer),
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>, class: Members, subpackets: u32) -> Result<Self> {
        let digits = Digits::read(reader, class.len(), subpackets)?;
        Ok(Self::new(class, digits))
    }

    pub(super) fn read_short(
        reader: &mut Reader<'_>,
        class: Members,
        limit: &mut MemoryLimit,
    ) -> Result<Self> {
        let key = PointKey::read(reader, class.len())?;
        limit.charge(PointKey::memory_bytes(class.len()))?;
        Ok(Self::with_key(class, key))
    }
}
