//! The messages in one immutable, memory-mapped file: its `format`, and how to `open`, `verify` and
//! `pack` one, or to write an `excerpt` of one.

mod copy;
mod excerpt;
mod flusher;
mod format;
mod inputs;
mod listing;
mod open;
mod pack;
mod section;
mod verify;

pub(crate) use excerpt::write_excerpt;
pub use open::Store;
pub use pack::Packer;
pub(crate) use section::Aligned;
