//! The weighted form of a symbol: an element of GF(256) for each subpacket of each message of a class.
//!
//! Over the class a, b with two subpackets, the weights 7, 0, 1, 9 stand for the sum `7*a1 + b1 + 9*b2`.

use std::ops::Range;
use std::sync::Arc;

use super::class::Class;
use super::term::Term;
use crate::basics::{Reader, Result, Writer};

/// A sum of every subpacket of every member of a class, each times its own weight.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Weighted {
    class: Arc<Class>,
    subpackets: u32,
    /// The weights of the first member's subpackets, then those of the second, and so on.
    weights: Vec<u8>,
}

impl Weighted {
    /// A sum over `class`. `weights` must have one weight for each subpacket of each member.
    pub(crate) fn new(class: Arc<Class>, subpackets: u32, weights: Vec<u8>) -> Self {
        Self { class, subpackets, weights }
    }

    /// How many messages the class has.
    pub fn class_size(&self) -> u32 {
        self.class.len()
    }

    /// Whether both sums run over the same messages.
    pub fn same_class(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.class, &other.class) || self.class == other.class
    }

    /// The messages of the members in `indices`, ascending.
    #[inline]
    pub fn messages(&self, indices: Range<u32>) -> impl Iterator<Item = u32> + '_ {
        self.class.members(indices).map(|(_, message)| message)
    }

    /// For each member in turn, the weight of each of its subpackets.
    #[inline]
    pub fn weights(&self) -> &[u8] {
        &self.weights
    }

    pub(super) fn class(&self) -> &Class {
        &self.class
    }

    pub(super) fn subpackets(&self) -> u32 {
        self.subpackets
    }

    /// One past the last message of the class.
    pub(super) fn message_end(&self) -> u32 {
        self.class.end()
    }

    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> Self {
        let (indices, class) = self.class.excerpt(messages, first);
        let weights_before = |index: u32| index as usize * self.subpackets as usize;
        let weights = &self.weights[weights_before(indices.start)..weights_before(indices.end)];
        Self::new(Arc::new(class), self.subpackets, weights.to_vec())
    }

    /// Its terms, without those whose weight is 0.
    pub(super) fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        let of_member = |message| (0..self.subpackets).map(move |at| Term::new(message, at));
        let all = self.class.messages().flat_map(of_member).zip(&self.weights);
        all.filter(|&(_, &weight)| weight != 0)
            .map(|(term, &weight)| term.with_coefficient(weight.into()))
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        self.class.write(writer);
        writer.bytes(&self.weights);
    }

    pub(super) fn read(reader: &mut Reader<'_>, subpackets: u32) -> Result<Self> {
        let class = Class::read(reader)?;
        let count = (class.len() as usize).saturating_mul(subpackets as usize);
        Ok(Self::new(Arc::new(class), subpackets, reader.bytes(count)?.to_vec()))
    }
}
