//! The interface of the schemes that retrieve one member from each of several classes: layered and threshold.
//!
//! A plan draws through it for the classes of its family, and [`Runs`](super::Runs) for those of a catalog's
//! window. So such a scheme is written once, and serves both files and lookups.
//!
//! Drawing has two steps, because a lookup must draw the randomness for all of its rounds before it knows which
//! pages the later rounds want. The second step, which puts the demand in, needs no randomness and is quick.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::method::Draft;
use crate::basics::{Error, Randomness, Result};
use crate::wire::Class;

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
    pub(super) messages: Arc<Class>,
    /// The length of the class's symbol, which has room for a subpacket of any member.
    pub(super) symbol_bytes: u64,
}

impl StoreClass {
    /// The index of the member to retrieve. If nothing is wanted from the class, its first member is retrieved
    /// and then dropped.
    pub(super) fn index_for(&self, wanted: Option<u32>) -> Result<u32> {
        let message = wanted.or(self.messages.message(0)).ok_or_else(unserved)?;
        self.messages.index_of(message).ok_or_else(unserved)
    }
}

pub(super) fn unserved() -> Error {
    Error::Incorrect("the classes do not serve the demand".into())
}
