//! Private lookup by key: the client's half, which needs no file, thread or clock.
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
//! | `lookup` | a [`Lookup`] of one key and a [`BatchLookup`] of many, which give queries and take answers |
//!
//! `pssr-catalog` builds catalogs, and re-exports all of this. `pssr-client` runs lookups against servers that
//! may fail. The items that are hidden from these pages are for `pssr-catalog`, and may change in any release.

mod error;
#[doc(hidden)]
pub mod format;
pub mod limits;
mod lookup;
mod undecided;

pub use error::Error;
pub use format::{Format, Root, Schema};
pub use lookup::{BatchLookup, BatchOptions, Cost, Entry, FetchMethod, Found, Lookup, Search};
pub use undecided::Undecided;
