//! Turns a secret and the servers' answers into the demanded files.
//!
//! 1. `matching` finds the server that each answer is from.
//! 2. Where servers are spare, `quorum` picks the answers to decode from, and so finds the wrong ones.
//! 3. `fuse` turns the secret's steps into one sum for each subpacket.
//! 4. The [`Decoder`] computes those sums, for any run of bytes of any file.
//!
//! None of that depends on the scheme that wrote the secret. The caller says how the work runs, by an
//! [`Executor`]. [`decode_evenly`] does it all on the calling thread, for a client that servers can time.

mod decoder;
mod even;
mod executor;
mod fuse;
mod matching;
mod quorum;

pub use decoder::{CellSums, Decoder, SMALL_CELL_BYTES, Scratch};
pub use even::{Decoded, decode_evenly};
pub use executor::Executor;
