//! How a catalog is written down. `docs/formats.md` has it byte by byte.
//!
//! Data pages hold `entries`, index pages hold `slots`, and the `root` holds the top slots and the
//! `schema`. Lengths in entries are a `number`, and `keys` says in which form a key is stored.

pub(crate) mod entries;
pub(crate) mod keys;
pub(crate) mod number;
mod root;
pub(crate) mod schema;
pub(crate) mod slots;

#[cfg(feature = "build")]
pub(crate) use root::PAGE_SIZES;
pub use root::Root;
pub(crate) use root::{Contents, Level, TOP_BYTES};
pub use schema::{Format, Schema};
