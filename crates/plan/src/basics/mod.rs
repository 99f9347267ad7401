//! What every other part uses: errors, limits, names, hashes, randomness, and the binary encoding.

mod codec;
mod digest;
mod error;
mod error_kind;
mod flat;
mod kind;
pub mod limits;
pub(crate) mod names;
mod randomness;

pub(crate) use codec::{Reader, Version, Writer, unseal};
pub use digest::Digest;
pub use error::Error;
pub(crate) use error::Result;
pub use error_kind::ErrorKind;
pub(crate) use flat::{Lists, Names};
pub use kind::Kind;
pub use randomness::Randomness;
pub(crate) use randomness::{SystemSeeded, permutation, random_array, random_bytes};
