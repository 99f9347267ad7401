//! Reads what was wanted out of the last window.

use std::fmt;

use super::absence;
use super::search::{Bounds, End, Search};
use crate::error::{Error, Result};
use crate::format::entries::{self, Reader};
use crate::format::{Root, Schema, keys};
use crate::undecided::Undecided;

/// A key with all its values. Its `Debug` form shows neither.
#[derive(Clone, PartialEq, Eq)]
pub struct Entry {
    key: Vec<u8>,
    values: Vec<Vec<u8>>,
    /// The key as each value's row spelt it. Where case counts, this is empty.
    spellings: Vec<Vec<u8>>,
}

/// The entries that a lookup found, each checked against the root.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Found {
    entries: Vec<Entry>,
    is_complete: bool,
    undecided: Option<Undecided>,
}

impl Entry {
    fn read(key: &[u8], body: &[u8], schema: &Schema) -> Result<Self> {
        let mut entry = Self { key: key.into(), values: Vec::new(), spellings: Vec::new() };
        for value in entries::values(body) {
            let mut value = value?;
            if schema.ignores_case() {
                entry.spellings.push(keys::read_spelling(key, &mut value)?);
            }
            entry.values.push(value.into());
        }
        Ok(entry)
    }

    /// The key as it is stored. In a catalog that ignores case, that is its case-folded form.
    pub fn key(&self) -> &[u8] {
        &self.key
    }

    /// One value for each row with this key, in the order of the input.
    pub fn values(&self) -> &[Vec<u8>] {
        &self.values
    }

    /// Each value, behind the key as that row spelt it. The spellings differ from [`key`](Self::key)
    /// only in a catalog that ignores case.
    pub fn rows(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        (0..self.values.len()).map(|position| self.row(position))
    }

    /// The one of [`rows`](Self::rows) at `position`.
    ///
    /// # Panics
    ///
    /// Panics unless `position` is less than the number of [`values`](Self::values).
    pub fn row(&self, position: usize) -> (&[u8], &[u8]) {
        (self.spellings.get(position).unwrap_or(&self.key), &self.values[position])
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").finish_non_exhaustive()
    }
}

impl Found {
    /// The entries in the order of their keys. It is proved that none is missing between them, or before the first.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Whether it is proved that there are no more. For an exact key it is, unless the key is
    /// [`undecided`](Self::undecided), so no entry means that the key is absent.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Why there is no entry although the key may be listed. Only a search that was made with
    /// [`Search::allowing_undecided`] can have such a cause.
    pub fn undecided(&self) -> Option<Undecided> {
        self.undecided
    }

    fn left_undecided(cause: Undecided) -> Self {
        Self { entries: Vec::new(), is_complete: false, undecided: Some(cause) }
    }
}

/// Reads what `search` wants out of `pages`, which start at the page to which its first key belongs.
pub(super) fn read<'a>(
    pages: impl Iterator<Item = &'a [u8]> + Clone,
    ends_catalog: bool,
    search: &Search,
    root: &Root,
) -> Result<Found> {
    let neighbours = keys_in(pages.clone())?;
    let bounds = search.bounds_on_page(root, &neighbours);
    let mut found = read_entries(pages, ends_catalog, bounds, root.schema())?;
    if found.is_complete && found.entries.is_empty() {
        let is_whole = matches!(bounds.end, End::Exact);
        let cause = absence::examine(&bounds.first, is_whole, &neighbours, root);
        found = cause.map_or(found, Found::left_undecided);
    }
    unless_undecided(found, search)
}

/// The outcome of a search whose pages did not all find a bucket.
pub(super) fn unfetched(search: &Search) -> Result<Found> {
    unless_undecided(Found::left_undecided(Undecided::NoBucket), search)
}

fn unless_undecided(found: Found, search: &Search) -> Result<Found> {
    match found.undecided {
        Some(cause) if !search.allows_undecided => Err(cause.into()),
        _ => Ok(found),
    }
}

/// The keys of the entries that start in `pages`, up to the first that is malformed.
fn keys_in<'a>(pages: impl Iterator<Item = &'a [u8]>) -> Result<Vec<&'a [u8]>> {
    let mut reader = Reader::new(pages)?;
    let mut keys = Vec::new();
    while let Ok(Some(head)) = reader.head() {
        keys.push(head.key);
        reader.body(&head, |_| {});
    }
    Ok(keys)
}

fn read_entries<'a>(
    pages: impl Iterator<Item = &'a [u8]>,
    ends_catalog: bool,
    bounds: &Bounds,
    schema: &Schema,
) -> Result<Found> {
    // An exact key that does not start in its own page is not in the catalog.
    let is_exact = matches!(bounds.end, End::Exact);
    let is_complete = is_exact || ends_catalog;
    let mut found = Found { entries: Vec::new(), is_complete, undecided: None };
    let mut reader = Reader::new(pages)?;
    let mut previous: &[u8] = &[];
    while let Some(head) = reader.head()? {
        if head.key <= previous {
            return Err(Error::Malformed("its keys are out of order"));
        }
        previous = head.key;
        if bounds.is_passed_by(head.key) {
            found.is_complete = true;
            break;
        }
        let is_wanted = head.key >= &bounds.first[..];
        let mut body = Vec::new();
        if !reader.body(&head, |piece| body.extend_from_slice(piece)) {
            if ends_catalog {
                return Err(Error::Malformed("its last entry is cut short"));
            }
            // If it starts on a later page, a lookup from its own key may still get it.
            if is_wanted && head.page == 0 && found.entries.is_empty() {
                let needed = entries::entry_bytes(head.key, head.body_bytes);
                return Ok(Found::left_undecided(Undecided::Window { needed }));
            }
            break;
        }
        if is_wanted {
            found.entries.push(Entry::read(head.key, &body, schema)?);
        }
    }
    Ok(found)
}
