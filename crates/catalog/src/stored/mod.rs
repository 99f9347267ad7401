//! A `catalog` in its file. The `writer` lays sorted entries out in data pages, and puts an `index` on them.

mod catalog;
mod index;
mod writer;

pub use catalog::Catalog;
#[cfg(feature = "build")]
pub(crate) use {catalog::Entries, writer::Writer};
