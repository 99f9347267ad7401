//! The messages in one immutable, memory-mapped file: its `format`, and how to `open`, `verify` and
//! `pack` one.

mod copy;
mod flusher;
mod format;
mod inputs;
mod listing;
mod open;
mod pack;
mod section;
mod verify;

pub use open::Store;
pub use pack::Packer;
