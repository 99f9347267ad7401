//! Reads what was wanted out of the last window.

use std::fmt;

use super::search::{Bounds, End};
use crate::error::{Error, Result};
use crate::format::entries::{self, Reader};

/// A key with all its values. Its `Debug` form shows neither.
#[derive(Clone, PartialEq, Eq)]
pub struct Entry {
    key: Vec<u8>,
    values: Vec<Vec<u8>>,
}

/// The entries that a lookup found, each checked against the root.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Found {
    entries: Vec<Entry>,
    is_complete: bool,
}

impl Entry {
    /// The key.
    pub fn key(&self) -> &[u8] {
        &self.key
    }

    /// One value for each row with this key, in the order of the input.
    pub fn values(&self) -> &[Vec<u8>] {
        &self.values
    }
}

impl fmt::Debug for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").finish_non_exhaustive()
    }
}

impl Found {
    /// In the order of their keys, with none missing between them or before the first.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Whether it is proved that there are no more. For an exact key it always is, so no entry means
    /// that the key is absent.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

/// `pages` start at the one to which the first wanted key belongs.
pub(super) fn read<'a>(
    pages: impl Iterator<Item = &'a [u8]>,
    ends_catalog: bool,
    bounds: &Bounds,
) -> Result<Found> {
    // An exact key that does not start in its own page is nowhere.
    let is_exact = matches!(bounds.end, End::Exact);
    let mut found = Found { entries: Vec::new(), is_complete: is_exact || ends_catalog };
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
                return Err(Error::Window {
                    needed: entries::entry_bytes(head.key, head.body_bytes),
                });
            }
            break;
        }
        if is_wanted {
            let values = entries::values(&body).map(|value| value.map(<[u8]>::to_vec));
            found
                .entries
                .push(Entry { key: head.key.into(), values: values.collect::<Result<_>>()? });
        }
    }
    Ok(found)
}
