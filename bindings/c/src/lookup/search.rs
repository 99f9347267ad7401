//! What a lookup looks for.

use crate::pointers::{Bytes, variant};
use crate::status::{Failure, Result};

/// What a search looks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum SearchKind {
    /// Exactly `key`.
    PssrSearchKey = 0,
    /// The key that is the bytes of `key` in hexadecimal, in whichever case the catalog has.
    PssrSearchDigest = 1,
    /// The keys that start with `key`, as many as the window holds.
    PssrSearchPrefix = 2,
    /// The keys from `key` to `last`, both included and ordered by their bytes, as many as the window holds.
    /// If `last` comes before `key`, there are none.
    PssrSearchRange = 3,
}

/// One thing to look for. Set the fields that you do not need to zero.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Search {
    /// A `pssr_search_kind`.
    pub kind: u32,
    /// The key, the digest or the prefix, or the first key of a range. A text's final zero byte is no part of it.
    pub key: Bytes,
    /// The last key of a range.
    pub last: Bytes,
    /// Fetches enough pages for an entry of this many bytes, and servers see that size. 0 means the catalog's own
    /// window, but at least two pages for a prefix or a range. So give all searches the same window if servers
    /// must not tell their kinds apart.
    pub window: u64,
}

impl Search {
    /// The bytes of `key` and `last` must stay as they are during the call.
    pub(super) unsafe fn prepare(&self) -> Result<pssr_client::Search> {
        use SearchKind::*;
        // SAFETY: the caller vouches for both.
        let (key, last) =
            unsafe { (self.key.get("a search's key")?, self.last.get("a search's last")?) };
        let kinds = [PssrSearchKey, PssrSearchDigest, PssrSearchPrefix, PssrSearchRange];
        let search = match variant(&kinds, self.kind, "pssr_search_kind")? {
            PssrSearchRange => pssr_client::Search::range(key, last),
            // A range whose kind was forgotten would otherwise be reported as absent.
            _ if !last.is_empty() => {
                return Err(Failure::argument("a search has a last key, and is not a range"));
            }
            PssrSearchKey => pssr_client::Search::key(key),
            PssrSearchDigest => pssr_client::Search::digest(key),
            PssrSearchPrefix => pssr_client::Search::prefix(key),
        };
        let search = search.allowing_undecided();
        Ok(if self.window == 0 { search } else { search.with_window(self.window) })
    }
}
