//! The weighted form of a symbol: an element of GF(256) for each subpacket of each message of a class.
//!
//! Over the class a, b with two subpackets, the weights 7, 0, 1, 9 stand for the sum `7*a1 + b1 + 9*b2`.

use std::ops::Range;

use super::members::Members;
use super::term::Term;
use crate::basics::{Reader, Result, Writer};

/// A sum of every subpacket of every member of a class, each times its own weight.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Weighted {
    class: Members,
    subpackets: u32,
    /// The weights of the first member's subpackets, then those of the second, and so on.
    weights: Vec<u8>,
}

impl Weighted {
    /// A sum over `class`. `weights` must have one weight for each subpacket of each member.
    pub(crate) fn new(class: Members, subpackets: u32, weights: Vec<u8>) -> Self {
        Self { class, subpackets, weights }
    }

    /// How many messages the class has, or for a bucket, how many rows.
    pub fn class_size(&self) -> u32 {
        self.class.len()
    }

    /// Whether both sums run over the same messages.
    pub fn same_class(&self, other: &Self) -> bool {
        self.class == other.class
    }

    /// The messages of the members in `indices`, ascending.
    #[inline]
    pub fn messages(&self, indices: Range<u32>) -> impl Iterator<Item = u32> + '_ {
        self.class.among(indices).map(|(_, message)| message)
    }

    /// For each member in turn, the weight of each of its subpackets.
    #[inline]
    pub fn weights(&self) -> &[u8] {
        &self.weights
    }

    pub(super) fn class(&self) -> &Members {
        &self.class
    }

    pub(super) fn subpackets(&self) -> u32 {
        self.subpackets
    }

    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> Self {
        let (indices, class) = self.class.excerpt(messages, first);
        let weights_before = |index: u32| index as usize * self.subpackets as usize;
        let weights = &self.weights[weights_before(indices.start)..weights_before(indices.end)];
        Self::new(class, self.subpackets, weights.to_vec())
    }

    /// Its terms, without those whose weight is 0.
    pub(super) fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        let members = self.class.among(0..self.class_size());
        members.flat_map(|(index, message)| self.terms_at(index, message))
    }

    fn terms_at(&self, index: u32, message: u32) -> impl Iterator<Item = Term> + '_ {
        let from_member = self.weights.iter().skip(index as usize * self.subpackets as usize);
        let weights = (0..self.subpackets).zip(from_member).filter(|&(_, &weight)| weight != 0);
        weights.map(move |(at, &weight)| Term::new(message, at).with_coefficient(weight.into()))
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        self.class.write(writer);
        writer.bytes(&self.weights);
    }

    pub(super) fn read(reader: &mut Reader<'_>, class: Members, subpackets: u32) -> Result<Self> {
        let count = (class.len() as usize).saturating_mul(subpackets as usize);
        Ok(Self::new(class, subpackets, reader.bytes(count)?.to_vec()))
    }
}
