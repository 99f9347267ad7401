//! How a catalog is written down. `docs/formats.md` has it byte by byte.
//!
//! Data pages hold `entries`, index pages hold `slots`, and the `root` holds the top slots and the
//! `schema`. Lengths in entries are a `number`, and `keys` says in which form a key is stored.

pub mod entries;
pub mod keys;
pub mod number;
mod root;
mod schema;
pub mod slots;

pub(crate) use root::Level;
pub use root::{Contents, PAGE_SIZES, Root, TOP_BYTES, is_page_size};
pub use schema::{Format, Schema};
