//! The interface of the schemes that retrieve one member from each of several classes: layered, short and threshold.
//!
//! A plan draws through it for the classes of its family, [`Runs`](super::Runs) for those of a catalog's window, and
//! `buckets` for its buckets. So such a scheme is written once, and serves both files and lookups.
//!
//! Drawing has two steps, because a lookup must draw the randomness for all of its rounds before it knows which
//! pages the later rounds want. The second step, which puts the demand in, needs no randomness and is quick.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::method::Draft;
use crate::basics::{Error, Randomness, Result};
use crate::wire::{Class, Members};

pub(super) trait ClassScheme {
    /// Checks the limits for a retrieval from `classes` classes, which have `members` members together.
    fn check_size(&self, classes: u64, members: u64) -> Result<()>;

    /// Draws the randomness that will hide the wanted member of each of `classes`.
    fn draw(
        &self,
        classes: Vec<StoreClass>,
        randomness: &mut dyn Randomness,
    ) -> Box<dyn DrawnClasses>;
}

/// Some classes, with the randomness for one retrieval from them.
pub(super) trait DrawnClasses: Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Makes the symbols that retrieve the message in `wanted` from each class. The work must be the same
    /// whichever those are, and also where nothing is wanted from a class.
    fn into_draft(self: Box<Self>, wanted: Vec<Option<u32>>) -> Result<Draft<'static>>;
}

/// A class whose members are messages of one store.
pub(super) struct StoreClass {
    pub(super) messages: Members,
    /// The length of the class's symbol, which has room for a subpacket of any member.
    pub(super) symbol_bytes: u64,
}

/// The member that a draw asks for.
#[derive(Clone, Copy)]
pub(super) struct Target {
    pub(super) index: u32,
    /// Whether it is asked for at all. If not, the draw does the same work and changes nothing.
    pub(super) is_asked: bool,
}

impl StoreClass {
    pub(super) fn listed(class: Class, symbol_bytes: u64) -> Self {
        Self { messages: Members::Listed(Arc::new(class)), symbol_bytes }
    }

    /// The member to ask for. If nothing is wanted from a listed class, its first member is retrieved and then
    /// dropped. A bucket is left empty instead, since a client without a manifest could not check that member.
    pub(super) fn target(&self, wanted: Option<u32>) -> Result<Target> {
        match &self.messages {
            Members::Listed(class) => {
                let message = wanted.or(class.message(0)).ok_or_else(unserved)?;
                Ok(Target { index: class.index_of(message).ok_or_else(unserved)?, is_asked: true })
            }
            Members::Bucket(bucket) => {
                let index = bucket.all.row_of(wanted.unwrap_or(bucket.all.messages().start));
                Ok(Target { index, is_asked: wanted.is_some() })
            }
        }
    }
}

pub(super) fn unserved() -> Error {
    Error::Incorrect("the classes do not serve the demand".into())
}
