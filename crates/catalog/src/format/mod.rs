//! How a catalog is written down. `docs/formats.md` has it byte by byte.
//!
//! Data pages hold `entries`, index pages hold `slots`, and the `root` holds the top slots and the
//! `schema`. Lengths in entries are a `number`.

pub(crate) mod entries;
pub(crate) mod number;
mod root;
pub(crate) mod schema;
pub(crate) mod slots;

pub use root::Root;
pub(crate) use root::{Contents, Level, PAGE_SIZES, TOP_BYTES};
pub use schema::{Format, Schema};
