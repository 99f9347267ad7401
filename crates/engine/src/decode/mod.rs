//! The client's side: from a secret and every server's answer to the demanded files.
//!
//! `fuse` turns the secret's steps into one sum for each subpacket. The `decoder` runs those sums on
//! the answers, into `memory` or into a `folder`.

mod decoder;
mod folder;
mod fuse;
mod memory;

pub use decoder::Decoder;
pub use folder::Existing;
