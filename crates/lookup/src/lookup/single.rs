//! One lookup, which is a batch of one search that keeps its own pages.

use std::fmt;

use pssr_plan::{Digest, Query, Randomness, Threshold};

use super::batch::BatchLookup;
use super::cost::Cost;
use super::options::BatchOptions;
use super::outcome::Found;
use super::search::Search;
use crate::error::Result;
use crate::format::Root;

/// One private lookup. It gives queries and takes answers, and does no I/O.
///
/// While there are [`queries`](Self::queries), send query n to server n, and give all the answers to
/// [`advance`](Self::advance). Close every connection, and only then call [`finish`](Self::finish).
/// Its `Debug` form shows nothing of the key. For many keys, or for short queries, use a [`BatchLookup`].
pub struct Lookup {
    batch: BatchLookup,
    /// The window of data pages, once it has been fetched.
    pages: Vec<u8>,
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
        let batch = BatchLookup::new(root, store, BatchOptions::new(threshold), vec![search])?;
        Ok(Self { batch, pages: Vec::new() })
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
        let options = BatchOptions::new(threshold);
        let batch = BatchLookup::with_randomness(root, store, options, vec![search], randomness)?;
        Ok(Self { batch, pages: Vec::new() })
    }

    /// Returns what a lookup of `search` costs on the servers of `threshold`. Any other search with the same window
    /// costs the same.
    ///
    /// # Errors
    ///
    /// Fails if the window or the queries would be past a limit.
    pub fn cost(root: &Root, threshold: Threshold, search: &Search) -> Result<Cost> {
        Cost::of(root, BatchOptions::new(threshold), std::slice::from_ref(search))
    }

    /// One query for each server, until the last round is over. No server may see another's.
    pub fn queries(&self) -> Option<&[Query]> {
        self.batch.queries().next()
    }

    /// Takes the answers to the [`queries`](Self::queries). As many of them as there are spare servers may be left
    /// out, unusable or wrong.
    ///
    /// # Errors
    ///
    /// Fails if no round is left, or if too many answers are missing or are not for these queries. No such failure
    /// depends on the key. A page that fails its hash is reported only by [`finish`](Self::finish).
    pub fn advance(&mut self, answers: &[impl AsRef<[u8]>]) -> Result<()> {
        self.pages = self.batch.advance(&[answers])?;
        Ok(())
    }

    /// The spare servers that have given a wrong answer in some round, in ascending order.
    pub fn false_servers(&self) -> impl Iterator<Item = u32> + '_ {
        self.batch.false_servers()
    }

    /// Reads the entries, or says what went wrong. How long this takes, and whether it fails, depend on
    /// the key.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Tampered`](crate::Error::Tampered) if a page failed its hash, [`Error::Malformed`](crate::Error::Malformed) if the pages are not as a
    /// builder writes them, and [`Error::Window`](crate::Error::Window) or [`Error::Undecided`](crate::Error::Undecided) if they cannot decide the search. It also
    /// fails if a round is left.
    pub fn finish(self) -> Result<Found> {
        Ok(self.batch.finish(&self.pages)?.swap_remove(0))
    }
}

impl fmt::Debug for Lookup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lookup").field("root", self.batch.root()).finish_non_exhaustive()
    }
}
