//! Sums dense symbols, of one query or of a batch. Each is a sum of about half of many *rows*, and a row is a
//! message.
//!
//! `sharing` decides which symbols are summed together, so that memory is read once for them all.
//! `jobs` cuts such a *group* into blocks of rows for the threads. A block is then summed either
//! `one_by_one`, symbol after symbol, or through `tables` where many symbols take the same rows.
//! Before the tables, rows that those symbols treat alike may be `merged`.

mod group;
mod jobs;
mod merged;
mod one_by_one;
mod sharing;
mod tables;

pub(super) use group::MOST_SUMS;
pub(super) use sharing::{Scratch, add};
