//! Private lookup by key.
//!
//! A *catalog* is an ordinary store whose records are pages: entries sorted by key, under a tree of
//! hashes. Its public [`Root`] is the top of that tree. A [`Lookup`] walks down it, and fetches one
//! *window* of neighbouring pages from each level so that no server learns which.
//!
//! ```text
//! root (public)  ->  index pages  ->  ...  ->  data pages
//! ```
//!
//! | folder | what it holds |
//! | --- | --- |
//! | `format` | how entries, index slots and the [`Root`] are written down |
//! | `lookup` | the client: a [`Lookup`] gives queries and takes answers, without I/O |
//! | `stored` | a [`Catalog`] in its file, and how sorted entries are laid out |
//! | `build` | the `Builder`, which sorts the rows of a folder or a list; behind the feature `build` |
//!
//! `examples/lookup.rs` builds a catalog and searches it, and `pssr-http` does lookups over a network.

#[cfg(feature = "build")]
mod build;
mod error;
mod format;
pub mod limits;
mod lookup;
mod stored;
mod undecided;

#[cfg(feature = "build")]
pub use build::{
    Builder, Built, DigestCase, ListError, ListReport, TextOptions, preview_list, read_rows,
};
pub use error::Error;
pub use format::{Format, Root, Schema};
pub use lookup::{Cost, Entry, Found, Lookup, Search};
#[cfg(feature = "build")]
pub use pssr_list as list;
pub use stored::Catalog;
pub use undecided::Undecided;
