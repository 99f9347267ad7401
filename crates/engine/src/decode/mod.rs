//! The client's side: from a secret and the servers' answers to the demanded files.
//!
//! `pssr-core` works out one sum for each subpacket. The `decoder` here runs those sums on all threads, into
//! `memory` or into a `folder`. On Windows, `windows_names` says which files cannot be written there.

mod decoder;
mod folder;
mod memory;
mod windows_names;

pub use decoder::Decoder;
pub use folder::Existing;
