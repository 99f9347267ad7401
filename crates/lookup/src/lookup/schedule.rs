//! Decides how each level of a catalog is fetched, and in which rounds.
//!
//! Servers see all of this, so it follows from the root, the options and the searches' windows alone. For 1,000 keys
//! among 30 million rows, the top level of 30 pages is fetched whole, and the two levels below it by buckets.

use std::fmt;
use std::ops::Range;

use pssr_plan::{AnyRecords, Buckets, Runs};

use super::options::BatchOptions;
use super::search::Search;
use super::windows::window_pages;
use crate::error::Result;
use crate::format::{Level, Root};

/// How many searches share a round if each is made by itself. It leaves most of a server's capacity to other clients.
const MOST_AT_ONCE: usize = 16;
/// A server reads its store about this many times faster than a good link carries bytes. It makes the servers' work
/// and the traffic comparable.
const READ_SPEED_OVER_LINK: u64 = 256;
/// What a request costs besides its symbols, in bytes: its headers, those of its answer, and the work on both.
const REQUEST_BYTES: u64 = 1024;
/// A pass for buckets takes about this many times as long as one for a single window.
const BUCKET_PASS: u64 = 3;

/// The ways in which a level of a catalog can be fetched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FetchMethod {
    /// Each search fetches its own window, in a pass of its own.
    OneByOne,
    /// Many searches share one pass, by buckets.
    Buckets,
    /// The level is small enough to download.
    Whole,
}

impl fmt::Display for FetchMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::OneByOne => "one-by-one",
            Self::Buckets => "buckets",
            Self::Whole => "whole",
        })
    }
}

/// What the servers are asked for at one time.
#[derive(Debug, Clone)]
pub(super) struct Round {
    /// The level, counted from the data pages up.
    pub(super) level: usize,
    /// The searches that have their window of this level once the round is over.
    pub(super) searches: Range<usize>,
    pub(super) fetch: Fetch,
}

#[derive(Debug, Clone)]
pub(super) enum Fetch {
    /// One retrieval for each search.
    OneByOne,
    Buckets(AnyRecords),
    /// These pages, counted within the level.
    Whole(Range<u32>),
}

impl Round {
    /// The number of pages that each of the round's searches needs.
    pub(super) fn windows(&self, root: &Root, searches: &[Search]) -> impl Iterator<Item = u32> {
        let searches = searches[self.searches.clone()].iter();
        searches.map(|search| window_pages(root, search.window(root), self.level))
    }

    /// The number of pages that the round's answers decode to, those of empty buckets included.
    pub(super) fn pages(&self, root: &Root, searches: &[Search]) -> u64 {
        match &self.fetch {
            Fetch::OneByOne => self.windows(root, searches).map(u64::from).sum(),
            Fetch::Buckets(records) => records.buckets().into(),
            Fetch::Whole(pages) => pages.len() as u64,
        }
    }

    /// The bytes of the symbols in all the round's answers.
    pub(super) fn symbol_bytes(
        &self,
        root: &Root,
        options: BatchOptions,
        searches: &[Search],
    ) -> u64 {
        let threshold = options.threshold;
        let is_sent_once = self.fetch.method() == FetchMethod::Whole && threshold.is_basic();
        let symbols_a_page =
            if is_sent_once { threshold.subpackets() } else { threshold.servers() };
        let symbol_bytes = root.page_bytes().div_ceil(threshold.subpackets());
        self.pages(root, searches) * u64::from(symbols_a_page) * u64::from(symbol_bytes)
    }
}

impl Fetch {
    pub(super) fn method(&self) -> FetchMethod {
        match self {
            Self::OneByOne => FetchMethod::OneByOne,
            Self::Buckets(_) => FetchMethod::Buckets,
            Self::Whole(_) => FetchMethod::Whole,
        }
    }
}

/// Returns the rounds for `searches`, from the top level down.
pub(super) fn rounds(
    root: &Root,
    options: BatchOptions,
    searches: &[Search],
) -> Result<Vec<Round>> {
    let mut rounds: Vec<Round> = Vec::new();
    if searches.is_empty() {
        return Ok(rounds);
    }
    for (number, level) in root.levels().iter().enumerate().rev() {
        let windows = searches.iter().map(|search| window_pages(root, search.window(root), number));
        let choice = Choice { root, options, searches, number, level, windows: windows.collect() };
        // Downloading a level takes the hashes of all its pages, and so all of the level above.
        let has_all_hashes =
            rounds.last().is_none_or(|above| above.fetch.method() == FetchMethod::Whole);
        rounds.extend(choice.cheapest(has_all_hashes)?);
    }
    Ok(rounds)
}

/// The runs of `pages` pages in a level.
pub(super) fn runs(root: &Root, options: BatchOptions, level: &Level, pages: u32) -> Result<Runs> {
    Ok(Runs::new(level.pages.clone(), root.page_bytes(), pages)?
        .with_short_queries(options.is_short))
}

/// The choice for one level.
struct Choice<'a> {
    root: &'a Root,
    options: BatchOptions,
    searches: &'a [Search],
    number: usize,
    level: &'a Level,
    /// For each search, the number of pages that it needs.
    windows: Vec<u32>,
}

impl Choice<'_> {
    fn cheapest(&self, has_all_hashes: bool) -> Result<Vec<Round>> {
        if self.options.buckets_per_table.is_some() {
            return self.by_buckets();
        }
        let mut candidates = vec![self.one_by_one()];
        if self.options.allows_buckets && self.windows.len() > 1 {
            if self.windows.iter().all(|&pages| pages <= self.most_wanted_in_buckets()) {
                candidates.push(self.by_buckets()?);
            }
            // The slots of an index are searched in memory, so they must all come in one round.
            if has_all_hashes && (self.number == 0 || self.pages() <= self.round_pages()) {
                candidates.push(self.whole());
            }
        }
        let price = |rounds: &Vec<Round>| rounds.iter().map(|round| self.price(round)).sum::<u64>();
        Ok(candidates.into_iter().min_by_key(price).unwrap_or_default())
    }

    fn one_by_one(&self) -> Vec<Round> {
        let groups = self.groups(self.round_pages(), MOST_AT_ONCE);
        groups.into_iter().map(|searches| self.round(searches, Fetch::OneByOne)).collect()
    }

    fn by_buckets(&self) -> Result<Vec<Round>> {
        let mut rounds = Vec::new();
        for searches in self.groups(self.most_wanted_in_buckets(), usize::MAX) {
            let wanted = self.windows[searches.clone()].iter().sum();
            let mut records =
                AnyRecords::new(self.level.pages.clone(), self.root.page_bytes(), wanted)?;
            if let Some(per_table) = self.options.buckets_per_table {
                records = records.with_buckets_per_table(per_table);
            }
            let records = records.with_short_queries(self.options.is_short);
            rounds.push(self.round(searches, Fetch::Buckets(records)));
        }
        Ok(rounds)
    }

    fn whole(&self) -> Vec<Round> {
        let round = |first: u32| {
            let end = self.pages().min(first + self.round_pages());
            let served = if end == self.pages() { self.windows.len() } else { 0 };
            self.round(0..served, Fetch::Whole(first..end))
        };
        (0..self.pages()).step_by(self.round_pages() as usize).map(round).collect()
    }

    fn round(&self, searches: Range<usize>, fetch: Fetch) -> Round {
        Round { level: self.number, searches, fetch }
    }

    /// Splits the searches into groups of at most `most_searches`, which want at most `most_pages` each, unless
    /// one search wants more by itself. The groups are about equal, since buckets cost less a page the more there are.
    fn groups(&self, most_pages: u32, most_searches: usize) -> Vec<Range<usize>> {
        let total: u64 = self.windows.iter().copied().map(u64::from).sum();
        let even_share = total.div_ceil(total.div_ceil(most_pages.into()));
        let mut groups = Vec::new();
        let mut first = 0;
        let mut pages = 0;
        for (search, &window) in self.windows.iter().enumerate() {
            let is_full = u64::from(pages) >= even_share
                || pages + window > most_pages
                || search - first == most_searches;
            if is_full && search > first {
                groups.push(first..search);
                first = search;
                pages = 0;
            }
            pages += window;
        }
        groups.push(first..self.windows.len());
        groups
    }

    fn pages(&self) -> u32 {
        self.level.pages.len() as u32
    }

    fn round_pages(&self) -> u32 {
        (self.options.round_bytes / u64::from(self.root.page_bytes())).max(1) as u32
    }

    fn most_wanted_in_buckets(&self) -> u32 {
        AnyRecords::most_wanted_in(self.round_pages())
    }

    /// Estimates what a round costs all the servers, in bytes on the wire and in the time to read their stores.
    fn price(&self, round: &Round) -> u64 {
        let threshold = self.options.threshold;
        let pages = u64::from(self.pages());
        let bits_for_a_page = if self.options.is_short {
            0
        } else if threshold.is_basic() {
            threshold.subpackets().ilog2() + 1
        } else {
            u8::BITS * threshold.subpackets()
        };
        let query_bytes = pages * u64::from(bits_for_a_page) / 8;
        // A server reads about half of the pages for one window.
        let pass = pages * u64::from(self.root.page_bytes()) / 2 / READ_SPEED_OVER_LINK;

        let for_each_server = match round.fetch {
            Fetch::OneByOne => round.searches.len() as u64 * (REQUEST_BYTES + query_bytes + pass),
            Fetch::Buckets(_) => {
                REQUEST_BYTES + u64::from(Buckets::TABLES) * query_bytes + BUCKET_PASS * pass
            }
            Fetch::Whole(_) => REQUEST_BYTES,
        };
        u64::from(threshold.servers()) * for_each_server
            + round.symbol_bytes(self.root, self.options, self.searches)
    }
}
