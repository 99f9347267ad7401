//! The dense form of a symbol: one digit for each message of a class.
//!
//! Over the class a, b, c, the digits 2, 0, 1 stand for the sum `a2 + c1`.

use std::ops::Range;
use std::sync::Arc;

use super::class::{Class, Run};
use super::digits::Digits;
use super::term::Term;
use crate::basics::{Reader, Result, Writer};

/// A sum with one digit for each member of a class: 0 leaves the message out, and `s` adds its
/// `s`-th subpacket.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dense {
    class: Arc<Class>,
    digits: Digits,
}

impl Dense {
    /// A sum over `class`. `digits` must have one digit for each member.
    pub(crate) fn new(class: Arc<Class>, digits: Digits) -> Self {
        Self { class, digits }
    }

    /// How many messages the class has.
    pub fn class_size(&self) -> u32 {
        self.class.len()
    }

    /// Whether both sums run over the same messages.
    pub fn same_class(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.class, &other.class) || self.class == other.class
    }

    /// The index and the message of each member of the class in `indices`, ascending.
    #[inline]
    pub fn members(&self, indices: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.class.members(indices)
    }

    /// The members in `indices`, in runs whose messages are evenly spaced.
    #[inline]
    pub fn runs(&self, indices: Range<u32>) -> impl Iterator<Item = Run> + '_ {
        self.class.runs(indices)
    }

    /// The indices of the members that are among `messages`.
    pub fn indices_of(&self, messages: Range<u32>) -> Range<u32> {
        self.class.count_below(messages.start)..self.class.count_below(messages.end)
    }

    /// The range from the first message of the class to its last.
    pub fn extent(&self) -> Range<u32> {
        self.class.message(0).unwrap_or(0)..self.class.end()
    }

    /// The digit of the member at `index`; 0 past the end of the class.
    #[inline]
    pub fn digit(&self, index: u32) -> u32 {
        self.digits.get(index)
    }

    /// Returns which of the members `64 * word..64 * word + 64` add `subpacket`, as one bit each, the lowest first.
    #[inline]
    pub fn selection(&self, subpacket: u32, word: u32) -> u64 {
        self.selection_from(subpacket, word.saturating_mul(64))
    }

    /// Returns which of the 64 members from `index` on add `subpacket`, as one bit each, the lowest first.
    #[inline]
    pub fn selection_from(&self, subpacket: u32, index: u32) -> u64 {
        self.digits.matching(subpacket.saturating_add(1), index)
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
        let differing = self.digits.differences(&other.digits);
        differing.filter_map(|index| self.term(index, self.class.message(index)?))
    }

    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> Self {
        let (indices, class) = self.class.excerpt(messages, first);
        Self::new(Arc::new(class), self.digits.slice(indices))
    }

    pub(super) fn class(&self) -> &Class {
        &self.class
    }

    pub(super) fn term_count(&self) -> u64 {
        self.digits.count_nonzero()
    }

    pub(super) fn fits(&self, subpackets: u32) -> bool {
        self.digits.fit(subpackets)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        self.class.write(writer);
        writer.bytes(self.digits.as_bytes());
    }

    pub(super) fn read(reader: &mut Reader<'_>, subpackets: u32) -> Result<Self> {
        let class = Class::read(reader)?;
        let digits = Digits::read(reader, class.len(), subpackets)?;
        Ok(Self { class: Arc::new(class), digits })
    }
}
