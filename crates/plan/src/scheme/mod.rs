//! How each scheme turns a demand into queries and steps.

pub(crate) mod balanced;
pub(crate) mod coded;
pub(crate) mod layered;
pub(crate) mod plain;
mod table;

pub use table::Table;

use crate::{Cut, Manifest, Step, Symbol};

/// A store, with the family's members placed in it and cut for one plan.
#[derive(Debug)]
pub(crate) struct Placement<'a> {
    pub(crate) manifest: &'a Manifest,
    /// The store's message for each member.
    pub(crate) messages: Vec<u32>,
    pub(crate) cut: Cut,
}

impl Placement<'_> {
    /// The length of a symbol that may hold any of these messages of the store.
    pub(crate) fn symbol_bytes(&self, messages: impl Iterator<Item = u32>) -> u64 {
        self.cut.subpacket_bytes(
            messages.map(|message| self.manifest.length(message)).max().unwrap_or(0),
        )
    }
}

/// A retrieval before it is checked.
pub(crate) struct Draft {
    /// For each server.
    pub(crate) symbols: Vec<Vec<Symbol>>,
    pub(crate) steps: Vec<Step>,
}
