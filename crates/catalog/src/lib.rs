//! Builds catalogs, and opens them: stores in which a client can look up a key privately.
//!
//! A *catalog* is an ordinary store whose records are pages: entries sorted by key, under a tree of hashes whose
//! top is the public [`Root`]. Its format, and the [`Lookup`] that a client makes in it, are those of
//! `pssr-lookup`, and are re-exported here.
//!
//! | folder | what it holds |
//! | --- | --- |
//! | `stored` | a [`Catalog`] in its file, and how sorted entries are laid out |
//! | `build` | the `Builder`, which sorts the rows of a folder or a list; behind the feature `build` |
//!
//! `examples/lookup.rs` builds a catalog and searches it, and `pssr-http` does lookups over a network.

#[cfg(feature = "build")]
mod build;
mod error;
mod stored;

#[cfg(feature = "build")]
pub use build::{
    Builder, Built, DigestCase, ListError, ListReport, TextOptions, preview_list, read_rows,
};
pub use error::Error;
#[cfg(feature = "build")]
pub use pssr_list as list;
pub use pssr_lookup::{
    BatchLookup, BatchOptions, Cost, Entry, FetchMethod, Format, Found, Lookup, Root, Schema,
    Search, Undecided, limits,
};
pub use stored::Catalog;
