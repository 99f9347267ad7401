//! What a client looks for.

use std::fmt;
use std::sync::Arc;

use crate::format::slots::PaddedKey;
use crate::format::{Format, Root};

/// A key, a prefix or a range. Make it before any server is contacted, since that takes a time which
/// depends on its length. A clone does not. Its `Debug` form shows none of it.
#[derive(Clone)]
pub struct Search {
    /// For each of [`Format::ALL`], since it is not yet known which the catalog has.
    bounds: Arc<[Bounds]>,
    window: Option<u64>,
}

pub(super) struct Bounds {
    pub(super) first: Vec<u8>,
    pub(super) padded_first: PaddedKey,
    pub(super) end: End,
}

pub(super) enum End {
    /// Only the first key itself.
    Exact,
    /// Every key that starts with it.
    Prefix,
    /// Every key up to and with this one.
    Last(Vec<u8>),
}

impl Bounds {
    fn new(first: &[u8], end: End) -> Self {
        Self { first: first.into(), padded_first: PaddedKey::new(first), end }
    }

    /// Whether `key` comes after all that is wanted.
    pub(super) fn is_passed_by(&self, key: &[u8]) -> bool {
        match &self.end {
            End::Exact => key > &self.first[..],
            End::Prefix => key > &self.first[..] && !key.starts_with(&self.first),
            End::Last(last) => key > &last[..],
        }
    }
}

impl Search {
    /// For one key.
    pub fn key(key: impl AsRef<[u8]>) -> Self {
        Self::new(|format| Bounds::new(&format.tidy(key.as_ref()), End::Exact))
    }

    /// For the keys that start with `prefix`, as far as the window holds them.
    pub fn prefix(prefix: impl AsRef<[u8]>) -> Self {
        // A space at its end is part of a prefix, so a full stop shields it.
        let shielded = [prefix.as_ref(), b"."].concat();
        Self::new(|format| {
            let tidied = format.tidy(&shielded);
            Bounds::new(&tidied[..tidied.len() - 1], End::Prefix)
        })
    }

    /// For the keys from `first` up to and with `last`, by their bytes, as far as the window holds them.
    pub fn range(first: impl AsRef<[u8]>, last: impl AsRef<[u8]>) -> Self {
        Self::new(|format| {
            Bounds::new(&format.tidy(first.as_ref()), End::Last(format.tidy(last.as_ref()).into()))
        })
    }

    fn new(bounds: impl Fn(Format) -> Bounds) -> Self {
        Self { bounds: Format::ALL.map(bounds).into(), window: None }
    }

    /// Fetches enough for any entry of so many bytes. Servers see the window.
    ///
    /// The default is [`Root::window`], and for a prefix or a range at least two pages. So where that is
    /// one page, servers can tell those from exact keys, unless both are given one window.
    #[must_use]
    pub fn with_window(self, bytes: u64) -> Self {
        Self { window: Some(bytes), ..self }
    }

    pub(super) fn bounds(&self, format: Format) -> &Bounds {
        &self.bounds[format as usize]
    }

    pub(super) fn window(&self, root: &Root) -> u64 {
        let two_pages = u64::from(root.page_bytes() / 2);
        self.window.unwrap_or(match self.bounds[0].end {
            End::Exact => root.window(),
            End::Prefix | End::Last(_) => root.window().max(two_pages),
        })
    }
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").finish_non_exhaustive()
    }
}
