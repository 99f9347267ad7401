//! Merges sorted runs, and an earlier catalog's entries, into one sequence of entries.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use pssr_lookup::format::{Format, entries, number};
use pssr_lookup::limits;

use super::sorter::{KeyAndValue, Runs, out_of_memory, read_row};
use crate::error::{Error, Result};
use crate::stored::Entries;

/// How the new rows and deletions changed an earlier catalog.
#[derive(Debug, Default)]
pub(super) struct Changes {
    pub(super) replaced: u64,
    pub(super) deleted: u64,
    /// Keys that were to be deleted, and were not there.
    pub(super) never_there: u64,
}

/// Calls `emit` with each key and its body, in order. The `format` says what a repeated key means.
pub(super) fn merge(
    runs: &Runs,
    mut earlier: Option<Entries<'_>>,
    format: Format,
    mut emit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<Changes> {
    let mut rows = Rows::new(runs);
    let mut changes = Changes::default();
    let mut body = Vec::new();
    loop {
        let old = match &mut earlier {
            Some(earlier) => earlier.next()?,
            None => None,
        };
        let mut is_superseded = false;
        while let Some(key) = rows.next_key()
            && old.is_none_or(|(old_key, _)| key <= old_key)
        {
            let is_kept = rows.take_all(key, format, &mut body)?;
            is_superseded = old.is_some_and(|(old_key, _)| key == old_key);
            match (is_kept, is_superseded) {
                (true, false) => {}
                (true, true) => changes.replaced += 1,
                (false, true) => changes.deleted += 1,
                (false, false) => changes.never_there += 1,
            }
            if is_kept {
                emit(key, &body)?;
            }
        }
        match old {
            None => return Ok(changes),
            Some(_) if is_superseded => {}
            Some((key, body)) => emit(key, body)?,
        }
    }
}

/// The next row of each run.
struct Rows<'a> {
    fronts: BinaryHeap<Reverse<Front<'a>>>,
    runs: Vec<Cursor<'a>>,
}

/// The first row of one run. Rows are ordered by these fields in turn, and of two equal keys, that of the earlier
/// run comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Front<'a> {
    /// The key's first bytes as one number, which settles most comparisons.
    lead: u128,
    key: &'a [u8],
    run: usize,
}

struct Cursor<'a> {
    /// The row's value, or `None` for a deletion.
    value: Option<&'a [u8]>,
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    fn advance(&mut self, run: usize) -> Option<Reverse<Front<'a>>> {
        let (key, value): KeyAndValue<'a> = read_row(&mut self.rest)?;
        self.value = value;
        let lead = match key.first_chunk() {
            Some(&bytes) => bytes,
            None => std::array::from_fn(|at| key.get(at).copied().unwrap_or(0)),
        };
        Some(Reverse(Front { lead: u128::from_be_bytes(lead), key, run }))
    }
}

impl<'a> Rows<'a> {
    fn new(runs: &'a Runs) -> Self {
        let mut runs: Vec<_> = runs.iter().map(|rest| Cursor { value: None, rest }).collect();
        let fronts = runs.iter_mut().enumerate().filter_map(|(run, cursor)| cursor.advance(run));
        Self { fronts: fronts.collect(), runs }
    }

    fn next_key(&self) -> Option<&'a [u8]> {
        self.fronts.peek().map(|front| front.0.key)
    }

    /// Joins all the rows of `key` into `body`. Returns `false` if the key is deleted instead.
    fn take_all(&mut self, key: &[u8], format: Format, body: &mut Vec<u8>) -> Result<bool> {
        let refuse = |cause: &str| {
            Err(Error::input(None, format!("the key {:?} {cause}", String::from_utf8_lossy(key))))
        };
        let mut is_deleted = false;
        body.clear();
        while let Some(mut front) = self.fronts.peek_mut().filter(|front| front.0.key == key) {
            let run = front.0.run;
            match self.runs[run].value {
                Some(_) if format == Format::Lines && !body.is_empty() => {}
                Some(_) if format == Format::Files && !body.is_empty() => {
                    return refuse(
                        "is the name of two files, which differ only in the normal form of an \
                         accent or in a case that is ignored; rename one",
                    );
                }
                Some(value) => {
                    let bytes = number::bytes_of(value.len()) + value.len();
                    if entries::entry_bytes(key, body.len() + bytes) > limits::ENTRY_BYTES {
                        let limit = limits::ENTRY_BYTES;
                        return refuse(&format!("has rows of over {limit} bytes together"));
                    }
                    body.try_reserve(bytes).map_err(out_of_memory)?;
                    number::write_counted(value, body);
                }
                None => is_deleted = true,
            }
            match self.runs[run].advance(run) {
                Some(next) => *front = next,
                None => _ = PeekMut::pop(front),
            }
        }
        if is_deleted && !body.is_empty() {
            return refuse("is both given and deleted");
        }
        Ok(!is_deleted)
    }
}
