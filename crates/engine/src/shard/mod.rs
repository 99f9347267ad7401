//! A store spread over machines.
//!
//! Each machine has a [`Shard`], which is a range of the messages, and gives a [`PartialAnswer`] to every query.
//! The [`Sum`] of those is the answer. A shard may be written to a `file` of its own.

mod file;
mod held;
mod partial;
mod sum;

pub use held::Shard;
pub use partial::PartialAnswer;
pub use sum::Sum;
