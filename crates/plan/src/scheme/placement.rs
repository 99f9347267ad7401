//! Where a family's members lie in one store.

use std::sync::OnceLock;

use crate::arithmetic::Cut;
use crate::basics::{Digest, Result};
use crate::family::Family;
use crate::store::Manifest;
use crate::wire::{Query, Symbol};

/// A store, with the message that each member of the family stands for, and the way that one plan cuts messages.
#[derive(Debug)]
pub(crate) struct Placement {
    pub(crate) family: Family,
    pub(crate) manifest: Manifest,
    pub(crate) cut: Cut,
    /// Whether digits are sent as short keys.
    pub(crate) has_short_queries: bool,
    /// The store's message for each member. A generated family's members are the store's first
    /// messages, so its list is made only if a caller asks for it.
    messages: OnceLock<Vec<u32>>,
}

impl Placement {
    pub(crate) fn new(family: &Family, manifest: &Manifest, cut: Cut) -> Result<Self> {
        let messages = family.locate(manifest)?.map_or_else(OnceLock::new, OnceLock::from);
        Ok(Self {
            family: family.clone(),
            manifest: manifest.clone(),
            cut,
            has_short_queries: false,
            messages,
        })
    }

    /// Whether each member is the message with its own number.
    fn is_identity(&self) -> bool {
        self.family.generator().is_some()
    }

    pub(crate) fn messages(&self) -> &[u32] {
        self.messages.get_or_init(|| (0..self.family.messages()).collect())
    }

    pub(crate) fn message_of(&self, member: u32) -> u32 {
        if self.is_identity() { member } else { self.messages()[member as usize] }
    }

    /// Returns the members that stand for any of `messages`. Both lists are in ascending order.
    pub(crate) fn members_among(&self, messages: &[u32]) -> Vec<u32> {
        let count = self.family.messages();
        if self.is_identity() {
            return messages.iter().copied().filter(|&message| message < count).collect();
        }
        let is_among = |&member: &u32| messages.binary_search(&self.message_of(member)).is_ok();
        (0..count).filter(is_among).collect()
    }

    /// Makes a query for this store from each server's symbols.
    pub(crate) fn queries(&self, symbols: Vec<Vec<Symbol>>) -> Result<Vec<Query>> {
        queries(self.manifest.id(), self.cut, symbols)
    }

    /// Returns the length of a symbol that may hold any of `messages`, which are in ascending order.
    pub(super) fn symbol_bytes(&self, mut messages: impl Iterator<Item = u32>) -> u64 {
        let length = |message| self.manifest.length(message);
        // No record is longer than an earlier one.
        let longest = match self.manifest.record_bytes() {
            Some(_) => messages.next().map(length),
            None => messages.map(length).max(),
        };
        self.cut.subpacket_bytes(longest.unwrap_or(0))
    }
}

/// Makes a query for `store` from each server's symbols.
pub(super) fn queries(store: Digest, cut: Cut, symbols: Vec<Vec<Symbol>>) -> Result<Vec<Query>> {
    (0..).zip(symbols).map(|(server, symbols)| Query::new(store, server, cut, symbols)).collect()
}
