//! Lookups in a catalog: each round of each goes to every server at once.

use std::io::Cursor;

use pssr_catalog::{Found, Lookup, Root, Search};
use pssr_engine::plan::{Digest, Plan};

use super::answers::{Fetch, fetch_all};
use super::builder::Client;
use super::endpoint::Endpoint;
use super::link::Link;
use super::published;
use crate::protocol::Result;

/// Lookups that are in flight together can share a pass over the store. This leaves most of a server's
/// places to other clients.
const MOST_AT_ONCE: usize = 16;

impl Client {
    /// Checks that the servers are distinct and hold one catalog, and takes its root. Nothing that is sent
    /// here depends on a key.
    pub fn connect_to_catalog(&self, endpoints: &[Endpoint]) -> Result<CatalogSession> {
        let links = Link::open_all(self, endpoints)?;
        let (root, store) = published::agreed_root(self, &links)?;
        Ok(CatalogSession { links, root, store })
    }
}

/// Distinct servers that agree on a catalog.
#[derive(Debug)]
pub struct CatalogSession {
    links: Vec<Link>,
    root: Root,
    store: Digest,
}

impl CatalogSession {
    /// The catalog's root.
    pub fn root(&self) -> &Root {
        &self.root
    }

    /// What each search finds. Servers see how many there are, and the window of each.
    ///
    /// Every round of every search is made whatever is found, and whatever depends on a key is reported
    /// after the last connection is closed.
    pub fn look_up(&self, searches: &[Search]) -> Result<Vec<Found>> {
        let servers = u32::try_from(self.links.len()).unwrap_or(u32::MAX);
        Plan::check_servers(servers)?;
        let mut lookups = Vec::new();
        for together in searches.chunks(MOST_AT_ONCE) {
            let first = lookups.len();
            for search in together {
                lookups.push(Lookup::new(&self.root, self.store, servers, search.clone())?);
            }
            while lookups[first].queries().is_some() {
                self.run_round(&mut lookups[first..])?;
            }
        }
        Ok(lookups.into_iter().map(Lookup::finish).collect::<Result<_, _>>()?)
    }

    /// All lookups in one catalog have the same number of rounds.
    fn run_round(&self, lookups: &mut [Lookup]) -> Result<()> {
        let mut answers = vec![Vec::new(); lookups.len() * self.links.len()];
        let queries = lookups.iter().filter_map(Lookup::queries).flatten();
        let targets = self.links.iter().cycle().zip(queries).zip(&mut answers);
        fetch_all(targets.map(|((link, query), answer)| Fetch {
            link,
            query,
            spool: Cursor::new(answer),
            progress: &|_| {},
        }))?;
        for (lookup, answers) in lookups.iter_mut().zip(answers.chunks(self.links.len())) {
            lookup.advance(answers)?;
        }
        Ok(())
    }
}
