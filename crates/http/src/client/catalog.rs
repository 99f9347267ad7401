//! Lookups in a catalog: each round of each goes to every server at once.

use std::io::Cursor;
use std::thread;

use pssr_catalog::{Found, Lookup, Root, Search};
use pssr_engine::plan::{Digest, Query};

use super::answers::Fetch;
use super::builder::Client;
use super::endpoint::Endpoint;
use super::link::{Link, Stop};
use super::servers::Servers;
use super::versions::{Choice, Content, Versions};
use crate::Error;
use crate::fault::Fault;
use crate::protocol::Result;

/// Lookups that are in flight together can share a pass over the store. This leaves most of a server's
/// places to other clients.
const MOST_AT_ONCE: usize = 16;

impl Client {
    /// Checks that the servers are distinct, and takes the root of the newest catalog that enough of them
    /// hold. Nothing that is sent here depends on a key.
    pub fn connect_to_catalog(&self, endpoints: &[Endpoint]) -> Result<CatalogSession> {
        let mut versions = Versions::ask(self, endpoints, Content::Catalog)?;
        let (servers, root, store) = versions.open_next(open)?;
        Ok(CatalogSession { versions, servers, root, store })
    }
}

fn open(mut choice: Choice<'_>) -> Result<(Servers, Root, Digest)> {
    let unnamed = |_| Error::Setting("the servers name no store for their catalog".into());
    let store = choice.version.store.parse().map_err(unnamed)?;
    let root = choice.root()?;
    Ok((choice.servers, root, store))
}

/// Distinct servers that agree on a catalog.
#[derive(Debug)]
pub struct CatalogSession {
    versions: Versions,
    servers: Servers,
    root: Root,
    store: Digest,
}

/// The outcome of some lookups, all in one version of a catalog.
#[derive(Debug)]
pub struct Findings {
    found: Vec<Found>,
    faults: Vec<Fault>,
}

impl Findings {
    /// For each search.
    pub fn found(&self) -> &[Found] {
        &self.found
    }

    /// The spare servers that were down or false.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }
}

impl CatalogSession {
    /// The catalog's root.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// The spare servers that the session does without.
    pub fn faults(&self) -> Vec<Fault> {
        self.servers.faults()
    }

    /// As [`Session::fall_back`](crate::Session::fall_back), for an error from a lookup.
    pub fn fall_back(&mut self, error: Error) -> Result<()> {
        self.versions.excuse(error)?;
        (self.servers, self.root, self.store) = self.versions.open_next(open)?;
        Ok(())
    }

    /// What each search finds. Servers see how many there are, and the window of each.
    ///
    /// Every round of every search is made whatever is found, and whatever depends on a key is reported
    /// after the last connection is closed.
    pub fn look_up(&self, searches: &[Search]) -> Result<Findings> {
        let mut servers = self.servers.fork();
        let threshold = servers.threshold()?;
        let mut lookups = Vec::new();
        for together in searches.chunks(MOST_AT_ONCE) {
            let first = lookups.len();
            for search in together {
                lookups.push(Lookup::new(&self.root, self.store, threshold, search.clone())?);
            }
            while lookups[first].queries().is_some() {
                run_round(&mut servers, &mut lookups[first..])?;
            }
        }
        let faults = servers.faults_with(lookups.iter().flat_map(Lookup::false_servers));
        let found = lookups.into_iter().map(Lookup::finish).collect::<Result<_, _>>()?;
        Ok(Findings { found, faults })
    }
}

/// All lookups in one catalog have the same number of rounds.
fn run_round(servers: &mut Servers, lookups: &mut [Lookup]) -> Result<()> {
    let by_server = servers.ask_all(|link| {
        let queries = lookups.iter().filter_map(Lookup::queries);
        fetch_each(link, queries.map(|queries| &queries[link.server as usize]))
    })?;
    for (number, lookup) in lookups.iter_mut().enumerate() {
        let answers: Vec<_> = by_server.iter().flatten().map(|answers| &answers[number]).collect();
        lookup.advance(&answers)?;
    }
    Ok(())
}

/// One server's answers, fetched side by side.
fn fetch_each<'a>(
    link: &Link,
    queries: impl Iterator<Item = &'a Query>,
) -> Result<Vec<Vec<u8>>, Stop> {
    let fetch = |query| {
        let mut answer = Vec::new();
        Fetch { link, query, spool: Cursor::new(&mut answer), progress: &|_| {} }.run()?;
        Ok(answer)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = queries.map(|query| scope.spawn(move || fetch(query))).collect();
        let outcomes = threads.into_iter().map(|thread| thread.join());
        outcomes
            .map(|outcome| outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}
