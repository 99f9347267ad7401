//! Lookups in a catalog. Each round of each lookup goes to every server at once.

use bytes::Bytes;
use pssr_lookup::{Lookup, Root, Search};
use pssr_plan::{Digest, Query};

use crate::error::{Error, Result};
use crate::exchange::{Exchange, Network, Tasks};
use crate::fault::{Fault, NewerVersion};
use crate::options::Options;
use crate::results::LookupResults;
use crate::servers::{Link, LinkError, Servers, download_answer};
use crate::versions::{Content, Description, Published, Session};

/// How many lookups are in flight together. They can share a server's pass over its store, and this number
/// leaves most of the server's capacity to other clients.
const MOST_AT_ONCE: usize = 16;

/// Distinct servers that agree on a catalog. It holds no connection, and is cheap to clone.
#[derive(Debug, Clone)]
pub struct CatalogSession(pub(crate) Session<CatalogDescription>);

#[derive(Debug, Clone)]
pub(crate) struct CatalogDescription {
    root: Root,
    store: Digest,
}

impl Description for CatalogDescription {
    const CONTENT: Content = Content::Catalog;

    async fn download(mut published: Published<'_>) -> Result<Self> {
        let unnamed = |_| Error::Setting("the servers name no store for their catalog".into());
        let store = published.version.store.parse().map_err(unnamed)?;
        Ok(Self { root: published.root().await?, store })
    }

    fn plan_id(&self) -> Option<Digest> {
        None
    }
}

impl CatalogSession {
    /// The catalog's root.
    pub fn root(&self) -> &Root {
        &self.0.description.root
    }

    /// The spare servers that the session does without.
    pub fn faults(&self) -> Vec<Fault> {
        self.0.servers.faults()
    }

    /// The servers that list a newer version than this session's. Tell the user of them.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        &self.0.newer_versions
    }

    /// Makes each of `searches`. Servers see the window of each, and their number, rounded up to a multiple of
    /// the [batch](Options::with_batch).
    ///
    /// Every round of every search is made whatever is found. If the servers turn out to lack this version, the
    /// job falls back to an older one, and its results say so.
    pub fn search(&self, searches: &[Search]) -> Exchange<LookupResults> {
        let session = self.0.clone();
        let batch = Batch::new(searches, session.servers.options());
        Exchange::new(|network| async move { search(&network, session, batch).await })
    }

    /// The same session, whose jobs fail instead of falling back to an older version.
    #[must_use]
    pub fn without_fallback(&self) -> Self {
        Self(self.0.without_fallback())
    }

    /// Opens the next older version, if `error` from a job [without fallback](Self::without_fallback) says that
    /// the servers lack this one. Otherwise the exchange fails with `error`.
    pub fn fall_back(&self, error: Error) -> Exchange<Self> {
        let session = self.0.clone();
        Exchange::new(|network| async move { session.fall_back(&network, error).await.map(Self) })
    }
}

/// The caller's searches, followed by as many more as hide their number.
pub(crate) struct Batch {
    searches: Vec<Search>,
    wanted: usize,
}

impl Batch {
    /// The added searches repeat the first, which no server can tell, since each is drawn afresh.
    pub(crate) fn new(wanted: &[Search], options: &Options) -> Self {
        let padded = wanted.len().next_multiple_of(options.batch as usize);
        let search = |position| wanted.get(position).unwrap_or(&wanted[0]).clone();
        Self { searches: (0..padded).map(search).collect(), wanted: wanted.len() }
    }
}

pub(crate) async fn search(
    network: &Network,
    session: Session<CatalogDescription>,
    batch: Batch,
) -> Result<LookupResults> {
    session.with_fallback(network, |session| search_one_version(network, session, &batch)).await
}

async fn search_one_version(
    network: &Network,
    session: Session<CatalogDescription>,
    batch: &Batch,
) -> Result<LookupResults> {
    let CatalogDescription { root, store } = session.description;
    let mut servers = session.servers;
    let threshold = servers.threshold()?;
    let mut lookups = Vec::new();
    for group in batch.searches.chunks(MOST_AT_ONCE) {
        let first = lookups.len();
        for search in group {
            lookups.push(Lookup::new(&root, store, threshold, search.clone())?);
        }
        // All lookups in one catalog have the same number of rounds.
        while lookups[first].queries().is_some() {
            run_round(network, &mut servers, &mut lookups[first..]).await?;
        }
    }

    network.close().await;
    let faults = servers.faults_with(lookups.iter().flat_map(Lookup::false_servers));
    // The added lookups are finished too. If a wrong answer to one of them went unnoticed, a server could find
    // out which they are by tampering.
    let mut found = lookups.into_iter().map(Lookup::finish).collect::<Result<Vec<_>, _>>()?;
    found.truncate(batch.wanted);
    let lookups_made = batch.searches.len();
    Ok(LookupResults { root, found, lookups_made, faults, newer_versions: session.newer_versions })
}

async fn run_round(network: &Network, servers: &mut Servers, lookups: &mut [Lookup]) -> Result<()> {
    let queries: Vec<&[Query]> = lookups.iter().filter_map(Lookup::queries).collect();
    let by_server = servers.ask_all(network, |link| ask_server(link, &queries)).await?;
    for (position, lookup) in lookups.iter_mut().enumerate() {
        let answers: Vec<_> =
            by_server.iter().flatten().map(|answers| &answers[position]).collect();
        lookup.advance(&answers)?;
    }
    Ok(())
}

/// Sends one server its query of each lookup, all at once, and returns the answers in that order.
async fn ask_server(link: Link, lookups: &[&[Query]]) -> Result<Vec<Bytes>, LinkError> {
    let mut tasks = Tasks::new(link.network());
    for (position, queries) in lookups.iter().enumerate() {
        let query = &queries[link.server()];
        tasks.start(position, download_answer(link.clone(), query, Box::new(Vec::new())));
    }
    let mut outcomes = Vec::new();
    while let Some(outcome) = tasks.next().await {
        outcomes.push(outcome);
    }
    outcomes.sort_by_key(|&(position, _)| position);
    outcomes.into_iter().map(|(_, outcome)| Ok(outcome?.answer)).collect()
}
