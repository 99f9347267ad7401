//! Reads JSON as a stream of rows, each of which is an `object`.
//!
//! JSON Lines has one on each line. Any other `document` is walked by a scanner that finds where each
//! element ends, so that only one element is in memory at a time. `open` tells the two apart.

mod document;
mod object;
mod open;
mod scan;

pub(crate) use document::Document;
pub(crate) use object::JsonLines;
pub(crate) use open::open_document;
