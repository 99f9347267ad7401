//! What a client looks for.

use std::fmt;
use std::sync::Arc;

use crate::format::Root;
use crate::format::keys::{Alphabet, KeyForm};
use crate::format::slots::PaddedKey;

/// A key, a prefix or a range to look up. Make it before any server is contacted, since that takes a time which
/// depends on its length. Cloning it does not. Its `Debug` form shows none of it.
#[derive(Clone)]
pub struct Search {
    /// For each of [`KeyForm::ALL`], since it is not yet known which the catalog has.
    bounds: Arc<[Bounds]>,
    /// For a digest, whose `bounds` are in lower case, the same in capitals.
    in_capitals: Option<Arc<Bounds>>,
    window: Option<u64>,
    pub(super) allows_undecided: bool,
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
    /// A search for exactly this `key`.
    pub fn key(key: impl AsRef<[u8]>) -> Self {
        Self::new(|form| Bounds::new(&form.apply(key.as_ref()), End::Exact))
    }

    /// For the key that is the bytes of `digest` in hexadecimal, in whichever case the catalog has.
    pub fn digest(digest: impl AsRef<[u8]>) -> Self {
        let digits: String = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        let in_capitals = Bounds::new(digits.to_ascii_uppercase().as_bytes(), End::Exact);
        Self { in_capitals: Some(in_capitals.into()), ..Self::key(digits) }
    }

    /// A search for the keys that start with `prefix`, as many of them as the window holds.
    pub fn prefix(prefix: impl AsRef<[u8]>) -> Self {
        // A space at the end of a prefix is part of it, so a full stop is added to keep it from being trimmed.
        let shielded = [prefix.as_ref(), b"."].concat();
        Self::new(|form| {
            let formed = form.apply(&shielded);
            Bounds::new(&formed[..formed.len() - 1], End::Prefix)
        })
    }

    /// A search for the keys from `first` to `last`, both included, as many of them as the window holds. Keys are
    /// ordered by their bytes.
    pub fn range(first: impl AsRef<[u8]>, last: impl AsRef<[u8]>) -> Self {
        Self::new(|form| {
            Bounds::new(&form.apply(first.as_ref()), End::Last(form.apply(last.as_ref()).into()))
        })
    }

    fn new(bounds: impl Fn(KeyForm) -> Bounds) -> Self {
        let bounds = KeyForm::ALL.map(bounds).into();
        Self { bounds, in_capitals: None, window: None, allows_undecided: false }
    }

    /// Fetches enough pages for any entry of `bytes` bytes. Servers see the size of the window.
    ///
    /// The default is [`Root::window`], but at least two pages for a prefix or a range. So where the root's window
    /// is one page, servers can tell prefixes and ranges from exact keys, unless you give both the same window.
    #[must_use]
    pub fn with_window(self, bytes: u64) -> Self {
        Self { window: Some(bytes), ..self }
    }

    /// Makes a lookup that leaves this key undecided succeed, with the cause in
    /// [`Found::undecided`](crate::Found::undecided). By default it fails, so that the cause cannot be
    /// taken for an absence. Use this where one key must not cost the results of many others.
    #[must_use]
    pub fn allowing_undecided(self) -> Self {
        Self { allows_undecided: true, ..self }
    }

    /// The bounds that lead down the index of `root`. Choosing them does not look at the key.
    pub(super) fn bounds(&self, root: &Root) -> &Bounds {
        self.bounds_among(root, root.separator_alphabet())
    }

    /// The bounds to compare with `keys`, which are those of the page that the index led to.
    pub(super) fn bounds_on_page(&self, root: &Root, keys: &[&[u8]]) -> &Bounds {
        // Digits sort below the letters of both cases. So if all separators are digits, both cases lead
        // to the same page, and only that page shows which the catalog has.
        let separators = root.separator_alphabet();
        if root.levels().len() == 1 && !separators.has_letters() && !separators.has_others {
            return self.bounds_among(root, Alphabet::of(keys.iter().copied()));
        }
        self.bounds(root)
    }

    fn bounds_among(&self, root: &Root, alphabet: Alphabet) -> &Bounds {
        match &self.in_capitals {
            Some(bounds) if alphabet.has_capitals && !alphabet.has_lower_case => bounds,
            _ => &self.bounds[root.schema().key_form() as usize],
        }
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
