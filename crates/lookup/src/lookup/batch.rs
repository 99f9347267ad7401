//! Any number of lookups, which go down the index together, one level after another.
//!
//! Servers can time the pause between two rounds. So nothing in it depends on the keys, or on how many of them share
//! a page: every search takes every step, every page that was fetched is hashed, nothing ends the rounds early, and no
//! entry is read until the last round is over.

use std::collections::{BTreeSet, VecDeque};
use std::fmt;

use pssr_core::decode::decode_evenly;
use pssr_plan::{Digest, Query, Randomness};

use super::cost::Cost;
use super::options::BatchOptions;
use super::outcome::{self, Found};
use super::position::{Position, Slots};
use super::retrievals::{DrawnRound, Hashes, Retrieval};
use super::schedule::{self, Fetch, FetchMethod, Round};
use super::search::Search;
use super::windows::window_pages;
use crate::error::{Error, Result};
use crate::format::Root;

/// Private lookups of many keys, each level of the catalog in the cheapest [`FetchMethod`]. It gives queries and takes
/// answers, and does no I/O.
///
/// While there are [`queries`](Self::queries), send them, give the answers to [`advance`](Self::advance), and keep
/// what that returns. Close every connection, and only then call [`finish`](Self::finish). Its `Debug` form shows
/// nothing of the keys.
pub struct BatchLookup {
    root: Root,
    store: Digest,
    options: BatchOptions,
    searches: Vec<Search>,
    positions: Vec<Position>,
    rounds: Vec<Round>,
    /// How many rounds are over.
    done: usize,
    /// The randomness of the rounds to come, if it was drawn in advance.
    drawn: VecDeque<DrawnRound>,
    /// The retrievals of the current round.
    retrievals: Vec<Retrieval>,
    /// The last level of the index that was fetched whole. It is empty while the root's slots are the only such.
    whole_index: Vec<u8>,
    /// How many data pages the caller has been given to keep.
    kept_pages: u64,
    /// Whether any page has failed its hash. That is the same for all keys.
    is_tampered: bool,
    false_servers: BTreeSet<u32>,
    cost: Cost,
}

impl BatchLookup {
    /// Starts `searches` on servers that hold the store with the identifier `store`. Everything that is found is
    /// checked against `root`, so that identifier need not be trusted.
    ///
    /// # Errors
    ///
    /// Fails if a window or the queries would be past a limit, if queries are to be short on more than two servers,
    /// or if the operating system gives no randomness. No failure depends on the keys.
    pub fn new(
        root: &Root,
        store: Digest,
        options: BatchOptions,
        searches: Vec<Search>,
    ) -> Result<Self> {
        Self::scheduled(root, store, options, searches)?.started()
    }

    /// Starts with the caller's randomness. Use it only in tests: whoever can predict it learns the keys.
    ///
    /// # Errors
    ///
    /// Fails as [`new`](Self::new) does.
    pub fn with_randomness(
        root: &Root,
        store: Digest,
        options: BatchOptions,
        searches: Vec<Search>,
        randomness: &mut dyn Randomness,
    ) -> Result<Self> {
        let mut batch = Self::scheduled(root, store, options, searches)?;
        for round in batch.rounds.iter().rev() {
            let drawn =
                DrawnRound::new(root, options, round, &batch.searches, Some(&mut *randomness))?;
            batch.drawn.push_front(drawn);
        }
        batch.started()
    }

    /// Returns what `searches` would cost. Any others with the same windows cost the same.
    ///
    /// # Errors
    ///
    /// Fails as [`new`](Self::new) does.
    pub fn cost(root: &Root, options: BatchOptions, searches: &[Search]) -> Result<Cost> {
        Cost::of(root, options, searches)
    }

    fn scheduled(
        root: &Root,
        store: Digest,
        options: BatchOptions,
        searches: Vec<Search>,
    ) -> Result<Self> {
        Ok(Self {
            root: root.clone(),
            store,
            options,
            positions: searches.iter().map(|_| Position::default()).collect(),
            rounds: schedule::rounds(root, options, &searches)?,
            searches,
            done: 0,
            drawn: VecDeque::new(),
            retrievals: Vec::new(),
            whole_index: Vec::new(),
            kept_pages: 0,
            is_tampered: false,
            false_servers: BTreeSet::new(),
            cost: Cost::default(),
        })
    }

    fn started(mut self) -> Result<Self> {
        let root = self.root.clone();
        let top = Slots { first_page: 0, holders: std::iter::once(&root.contents().top[..]) };
        for search in 0..self.searches.len() {
            self.descend(search, top.clone(), root.levels().len() - 1);
        }
        self.start_round().map(|()| self)
    }

    /// The retrievals of this round, each with one query for each server. No server may see another's. There are none
    /// once the last round is over.
    pub fn queries(&self) -> impl ExactSizeIterator<Item = &[Query]> {
        self.retrievals.iter().map(|retrieval| &retrieval.queries[..])
    }

    /// Whether no round follows that of the present [`queries`](Self::queries). That does not depend on the keys.
    pub fn is_in_last_round(&self) -> bool {
        self.done + 1 == self.rounds.len()
    }

    /// Takes the servers' answers to each of the [`queries`](Self::queries). As many answers as there are spare
    /// servers may be left out, unusable or wrong.
    ///
    /// Returns the data pages that this round has fetched, if any. Keep those of all rounds, end to end, for
    /// [`finish`](Self::finish). They show the keys, and for very many keys they belong in a private file.
    ///
    /// # Errors
    ///
    /// Fails if no round is left, or if too many answers are missing or are not for these queries. No such failure
    /// depends on the keys. A page that fails its hash is reported only by [`finish`](Self::finish).
    pub fn advance<A: AsRef<[u8]>>(&mut self, answers: &[impl AsRef<[A]>]) -> Result<Vec<u8>> {
        let no_round = || Error::invalid("the lookup has no round left");
        let round = self.rounds.get(self.done).cloned().ok_or_else(no_round)?;
        if answers.len() != self.retrievals.len() {
            return Err(Error::invalid("there must be answers for each retrieval of the round"));
        }
        let mut pages = self.decode(answers)?;
        if round.level == 0 {
            self.keep_places(&round, &pages);
        } else {
            self.descend_all(&round, &pages);
            let index = std::mem::take(&mut pages);
            self.whole_index =
                if round.fetch.method() == FetchMethod::Whole { index } else { Vec::new() };
        }
        self.done += 1;
        self.start_round().map(|()| pages)
    }

    /// Returns the pages of this round's retrievals, end to end.
    fn decode<A: AsRef<[u8]>>(&mut self, answers: &[impl AsRef<[A]>]) -> Result<Vec<u8>> {
        let mut pages = Vec::new();
        for (retrieval, answers) in self.retrievals.iter().zip(answers) {
            // Every byte of every answer goes into some page or into its padding, and all of those are checked. So
            // a changed byte is caught whichever pages were wanted.
            let decoded = decode_evenly(&retrieval.secret, answers.as_ref())?;
            self.is_tampered |= !decoded.is_right() & retrieval.has_hashes;
            self.false_servers.extend(decoded.wrong_servers);
            if pages.is_empty() {
                pages = decoded.bytes;
            } else {
                pages.extend(decoded.bytes);
            }
        }
        Ok(pages)
    }

    /// Makes the places of a round's data pages count through all the pages that the caller keeps.
    fn keep_places(&mut self, round: &Round, pages: &[u8]) {
        // The pages of a whole level are in their own order, however many rounds they took.
        if round.fetch.method() != FetchMethod::Whole {
            for position in &mut self.positions[round.searches.clone()] {
                for place in &mut position.places {
                    *place += self.kept_pages;
                }
            }
        }
        self.kept_pages += (pages.len() / self.root.page_bytes() as usize) as u64;
    }

    /// Moves each search of `round` down from its window of index `pages`.
    fn descend_all(&mut self, round: &Round, pages: &[u8]) {
        let page_bytes = self.root.page_bytes() as usize;
        let slots_a_page = (page_bytes / self.root.levels()[round.level - 1].slot_bytes) as u32;
        for search in round.searches.clone() {
            let position = &mut self.positions[search];
            let places = std::mem::take(&mut position.places);
            let holders = places.iter().map(|&place| page_at(pages, place, page_bytes));
            let slots = Slots { first_page: position.window.start * slots_a_page, holders };
            self.descend(search, slots, round.level - 1);
        }
    }

    fn descend<'a>(
        &mut self,
        search: usize,
        slots: Slots<impl Iterator<Item = &'a [u8]> + Clone>,
        level: usize,
    ) {
        let root = &self.root;
        let key = &self.searches[search].bounds(root).padded_first;
        let pages = window_pages(root, self.searches[search].window(root), level);
        self.positions[search].descend(key, slots, &root.levels()[level], pages);
    }

    /// Makes the queries of the next round, if there is one.
    fn start_round(&mut self) -> Result<()> {
        self.retrievals.clear();
        let Some(round) = self.rounds.get(self.done) else { return Ok(()) };
        let drawn = match self.drawn.pop_front() {
            Some(drawn) => drawn,
            None => DrawnRound::new(&self.root, self.options, round, &self.searches, None)?,
        };
        let hashes = Hashes::new(&self.root, self.is_tampered, self.hashes_of_whole(round));
        let positions = &mut self.positions[round.searches.clone()];
        self.retrievals =
            drawn.into_retrievals(&self.root, self.store, round, positions, &hashes)?;
        self.cost.add_round(self.retrievals.iter().flat_map(|retrieval| &retrieval.queries));
        Ok(())
    }

    /// If `round` downloads some pages, returns their hashes.
    fn hashes_of_whole(&self, round: &Round) -> Vec<Digest> {
        let Fetch::Whole(pages) = &round.fetch else { return Vec::new() };
        let (index, holder_bytes) = match &self.whole_index[..] {
            [] => (&self.root.contents().top[..], usize::MAX),
            index => (index, self.root.page_bytes() as usize),
        };
        let slots = Slots { first_page: 0, holders: index.chunks(holder_bytes) };
        slots.hashes(&self.root.levels()[round.level], pages.clone())
    }

    pub(super) fn root(&self) -> &Root {
        &self.root
    }

    /// How each level is fetched, from the top down.
    pub fn methods(&self) -> Vec<FetchMethod> {
        let levels = self.rounds.chunk_by(|a, b| a.level == b.level);
        levels.map(|rounds| rounds[0].fetch.method()).collect()
    }

    /// The bytes that all rounds together return from [`advance`](Self::advance).
    pub fn kept_bytes(&self) -> u64 {
        let of_data = self.rounds.iter().filter(|round| round.level == 0);
        let pages: u64 = of_data.map(|round| round.pages(&self.root, &self.searches)).sum();
        pages * u64::from(self.root.page_bytes())
    }

    /// The bytes of the symbols in all the answers of all rounds, against which to show progress.
    pub fn symbol_bytes(&self) -> u64 {
        let bytes = |round: &Round| round.symbol_bytes(&self.root, self.options, &self.searches);
        self.rounds.iter().map(bytes).sum()
    }

    /// What the rounds so far, this one included, put on the wire if every server is asked and answers.
    pub fn cost_so_far(&self) -> Cost {
        self.cost
    }

    /// The spare servers that have given a wrong answer in some round, in ascending order.
    pub fn false_servers(&self) -> impl Iterator<Item = u32> + '_ {
        self.false_servers.iter().copied()
    }

    /// Reads what each search has found from the pages that were `kept`. How long this takes, and whether it fails,
    /// depend on the keys.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Tampered`] if a page failed its hash, [`Error::Malformed`] if the pages are not as a builder
    /// writes them, and [`Error::Window`] or [`Error::Undecided`] if they cannot decide a search. It also fails if a
    /// round is left, or if `kept` has another length than the pages that were returned.
    pub fn finish(self, kept: &[u8]) -> Result<Vec<Found>> {
        let page_bytes = self.root.page_bytes() as usize;
        if self.done < self.rounds.len() {
            return Err(Error::invalid("the lookup has rounds left"));
        }
        if kept.len() as u64 != self.kept_pages * page_bytes as u64 {
            return Err(Error::invalid("these are not the pages that the lookup returned"));
        }
        if self.is_tampered {
            return Err(Error::Tampered);
        }
        let read = |(search, position): (&Search, &Position)| {
            if position.is_unfetched {
                return outcome::unfetched(search);
            }
            if position.is_misled {
                return Err(Error::Malformed("its index is out of order"));
            }
            let from_key = &position.places[(position.key_page - position.window.start) as usize..];
            let pages = from_key.iter().map(|&place| page_at(kept, place, page_bytes));
            let ends_catalog = position.window.end == self.root.contents().data_pages;
            outcome::read(pages, ends_catalog, search, &self.root)
        };
        self.searches.iter().zip(&self.positions).map(read).collect()
    }
}

fn page_at(pages: &[u8], place: u64, page_bytes: usize) -> &[u8] {
    &pages[place as usize * page_bytes..][..page_bytes]
}

impl fmt::Debug for BatchLookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BatchLookup").field("root", &self.root).finish_non_exhaustive()
    }
}
