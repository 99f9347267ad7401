//! The few facts about a store that a query is checked against.

use super::manifest::Manifest;
use crate::arithmetic::Field;
use crate::basics::Digest;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Outline {
    pub(crate) id: Digest,
    pub(crate) field: Field,
    pub(crate) messages: u32,
    pub(crate) longest: u64,
}

impl Outline {
    pub(crate) fn of(manifest: &Manifest) -> Self {
        Self {
            id: manifest.id(),
            field: manifest.field(),
            messages: manifest.messages(),
            longest: manifest.longest(),
        }
    }
}
