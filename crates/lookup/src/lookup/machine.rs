//! A lookup, from the root down to the data.
//!
//! Servers can time the pause between two rounds. So all randomness is drawn at the start, every slot
//! that was fetched is compared with the key, nothing ends the rounds early, and no entry is read until
//! the last round is over.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use pssr_core::decode::decode_evenly;
use pssr_plan::{Digest, Query, QueryRandomness, Randomness, Runs, Secret, Threshold};

use super::outcome::{self, Found};
use super::search::Search;
use super::windows::{Cost, Window, windows};
use crate::error::{Error, Result};
use crate::format::Root;
use crate::format::slots::Slot;

/// One private lookup. It gives queries and takes answers, and does no I/O.
///
/// While there are [`queries`](Self::queries), send query n to server n, and give all the answers to
/// [`advance`](Self::advance). Close every connection, and only then call [`finish`](Self::finish).
/// Its `Debug` form shows nothing of the key.
pub struct Lookup {
    root: Root,
    store: Digest,
    search: Search,
    /// The levels that are still to be fetched, from the data up.
    below: Vec<(Window, QueryRandomness)>,
    round: Option<Round>,
    /// The last window that was fetched, and its pages, counted within their level.
    fetched: Vec<u8>,
    fetched_pages: Range<u32>,
    /// The page of that level to which the key belongs.
    key_page: u32,
    /// The first thing that went wrong. It is reported only at the end.
    fault: Option<Error>,
    /// Whether any page has failed its hash. Unlike other faults, that is the same for every key.
    is_tampered: bool,
    false_servers: BTreeSet<u32>,
}

/// The retrieval of one window.
struct Round {
    queries: Vec<Query>,
    /// Its files are the pages of the window.
    secret: Secret,
}

impl Lookup {
    /// Starts a lookup on the servers of `threshold`, which hold the store with the identifier `store`. Everything
    /// that is found is checked against `root`, so that identifier need not be trusted.
    ///
    /// # Errors
    ///
    /// Fails if the window or the queries would be past a limit, or if the operating system gives no randomness. No
    /// failure depends on the key.
    pub fn new(root: &Root, store: Digest, threshold: Threshold, search: Search) -> Result<Self> {
        Self::start(root, store, search, |runs| runs.draw(threshold))
    }

    /// Starts a lookup with the caller's randomness. Use it only in tests: whoever can predict it learns the key.
    ///
    /// # Errors
    ///
    /// Fails if the window or the queries would be past a limit.
    pub fn with_randomness(
        root: &Root,
        store: Digest,
        threshold: Threshold,
        search: Search,
        randomness: &mut dyn Randomness,
    ) -> Result<Self> {
        Self::start(root, store, search, |runs| runs.draw_with(threshold, randomness))
    }

    /// Returns what a lookup of `search` costs on the servers of `threshold`. Any other search with the same window
    /// costs the same.
    ///
    /// # Errors
    ///
    /// Fails if the window or the queries would be past a limit.
    pub fn cost(root: &Root, threshold: Threshold, search: &Search) -> Result<Cost> {
        Cost::of(root, threshold, search.window(root))
    }

    fn start(
        root: &Root,
        store: Digest,
        search: Search,
        mut draw: impl FnMut(Runs) -> Result<QueryRandomness, pssr_plan::Error>,
    ) -> Result<Self> {
        let mut below = Vec::new();
        for window in windows(root, search.window(root)) {
            let randomness = draw(window.runs(root)?)?;
            below.push((window, randomness));
        }
        let mut lookup = Self {
            root: root.clone(),
            store,
            search,
            below,
            round: None,
            fetched: Vec::new(),
            fetched_pages: 0..0,
            key_page: 0,
            fault: None,
            is_tampered: false,
            false_servers: BTreeSet::new(),
        };
        lookup.descend()?;
        Ok(lookup)
    }

    /// One query for each server, until the last round is over. No server may see another's.
    pub fn queries(&self) -> Option<&[Query]> {
        self.round.as_ref().map(|round| &round.queries[..])
    }

    /// Takes the answers to the [`queries`](Self::queries). As many of them as there are spare servers may be left
    /// out, unusable or wrong.
    ///
    /// # Errors
    ///
    /// Fails if no round is left, or if too many answers are missing or are not for these queries. No such failure
    /// depends on the key. A page that fails its hash is reported only by [`finish`](Self::finish).
    pub fn advance(&mut self, answers: &[impl AsRef<[u8]>]) -> Result<()> {
        let round =
            self.round.as_ref().ok_or_else(|| Error::invalid("the lookup has no round left"))?;
        // Every byte of every answer goes into some page or into its padding, and all of those are checked. So a
        // changed byte is caught whichever window was wanted.
        let decoded = decode_evenly(&round.secret, answers)?;
        if !decoded.is_right() {
            self.is_tampered = true;
            self.fault.get_or_insert(Error::Tampered);
        }
        self.fetched = decoded.bytes;
        self.false_servers.extend(decoded.wrong_servers);
        self.descend()
    }

    /// The spare servers that have given a wrong answer in some round, in ascending order.
    pub fn false_servers(&self) -> impl Iterator<Item = u32> + '_ {
        self.false_servers.iter().copied()
    }

    /// Reads the entries, or says what went wrong. How long this takes, and whether it fails, depend on
    /// the key.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Tampered`] if a page failed its hash, [`Error::Malformed`] if the pages are not as a
    /// builder writes them, and [`Error::Window`] or [`Error::Undecided`] if they cannot decide the search. It also
    /// fails if a round is left.
    pub fn finish(self) -> Result<Found> {
        if self.round.is_some() {
            return Err(Error::invalid("the lookup has rounds left"));
        }
        if let Some(fault) = self.fault {
            return Err(fault);
        }
        let pages = self.fetched.chunks(self.root.page_bytes() as usize);
        let from_key = pages.skip((self.key_page - self.fetched_pages.start) as usize);
        let ends_catalog = self.fetched_pages.end == self.root.contents().data_pages;
        outcome::read(from_key, ends_catalog, &self.search, &self.root)
    }

    /// Finds the key among the slots that the last round fetched, and makes the next round's queries for its page.
    fn descend(&mut self) -> Result<()> {
        self.round = None;
        let Some((window, randomness)) = self.below.pop() else { return Ok(()) };
        let (known, slots) = self.slots_of(&window);
        let key = &self.search.bounds(&self.root).padded_first;
        let mut key_page = u32::MAX;
        for (page, slot) in (known.start..).zip(&slots) {
            let is_candidate = slot.is_at_or_below(key) & (page < known.end);
            key_page = if is_candidate { page } else { key_page };
        }

        // A window that would go past the end of its level is moved back. So is one that a malformed index would
        // send beyond the slots that were fetched.
        let last_start = window.level.pages.len() as u32 - window.pages;
        let start = key_page.min(known.end - window.pages);
        let is_sound = key_page < known.end && start == key_page.min(last_start);
        let in_window = &slots[(start - known.start) as usize..][..window.pages as usize];
        let mut hashes: Vec<_> = in_window.iter().map(|slot| slot.hash()).collect();
        if self.is_tampered {
            // Servers may have spoilt the hashes in some slots and not in others. A threshold decoder works longer
            // when no answers match, so from here on, none must match for any key.
            hashes.fill(Digest::of(b"no page"));
        }

        let (queries, secret) =
            randomness.into_queries(self.store, window.level.pages.start + start, &hashes)?;
        self.round = Some(Round { queries, secret });
        self.fetched_pages = start..start + window.pages;
        self.key_page = key_page;
        if !is_sound {
            self.fault.get_or_insert(Error::Malformed("its index is out of order"));
        }
        Ok(())
    }

    /// Returns the pages of `window`'s level whose slots have been fetched, and those slots. At the end of a level,
    /// blank slots may follow.
    fn slots_of(&self, window: &Window) -> (Range<u32>, Vec<Slot<'_>>) {
        let slot_bytes = window.level.slot_bytes;
        let level_pages = window.level.pages.len() as u32;
        if self.fetched.is_empty() {
            let top = self.root.contents().top.chunks_exact(slot_bytes);
            return (0..level_pages, top.map(Slot).collect());
        }
        let page_bytes = self.root.page_bytes() as usize;
        let slots_a_page = (page_bytes / slot_bytes) as u32;
        let Range { start, end } = self.fetched_pages;
        let slots = self.fetched.chunks(page_bytes).flat_map(|page| page.chunks_exact(slot_bytes));
        (start * slots_a_page..level_pages.min(end * slots_a_page), slots.map(Slot).collect())
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").field("root", &self.root).finish_non_exhaustive()
    }
}
