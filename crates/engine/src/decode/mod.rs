//! The client's side: from a secret and the servers' answers to the demanded files.
//!
//! `matching` gives each answer its server, and where some may be false, `quorum` picks those to use.
//! `fuse` turns the steps into one sum for each subpacket. The `decoder` runs those sums on the answers,
//! into `memory` or into a `folder`.

mod decoder;
mod folder;
mod fuse;
mod matching;
mod memory;
mod quorum;

pub use decoder::Decoder;
pub use folder::Existing;
