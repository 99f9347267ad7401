//! Lookups in a catalog. Each round goes to every server at once.

use bytes::Bytes;
use pssr_lookup::{BatchLookup, BatchOptions, Root, Search, limits};
use pssr_plan::{Digest, Query};

use crate::error::{Error, Result};
use crate::exchange::{Exchange, Network, Tasks};
use crate::fault::{Fault, NewerVersion};
use crate::options::Options;
use crate::protocol::{BUCKETS, SHORT};
use crate::results::LookupResults;
use crate::servers::{Link, LinkError, Servers, download_answer};
use crate::storage::Spool;
use crate::versions::{Content, Description, Published, Session};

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
    /// The added searches repeat the first, which no server can tell.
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
    let options = batch_options(&session)?;
    let CatalogDescription { root, store } = session.description;
    let mut servers = session.servers;
    let mut lookup = BatchLookup::new(&root, store, options, batch.searches.clone())?;

    // No entry may be read before the close, so the data pages of all rounds are kept until then.
    let cannot_keep = |cause| Error::local("cannot keep the pages of the lookups", cause);
    let mut kept: Box<dyn Spool> = if lookup.kept_bytes() > limits::ROUND_BYTES {
        session.storage.new_spool().map_err(cannot_keep)?
    } else {
        Box::new(Vec::new())
    };
    let mut kept_bytes = 0;
    network.start_progress(lookup.symbol_bytes());
    while lookup.queries().len() > 0 {
        let pages = run_round(network, &mut servers, &mut lookup).await?;
        kept.write_at(kept_bytes, &pages).map_err(cannot_keep)?;
        kept_bytes += pages.len() as u64;
    }

    let finish = || {
        let faults = servers.faults_with(lookup.false_servers());
        let methods = lookup.methods();
        let cost = lookup.cost_so_far();
        // The added lookups are finished too. If a wrong answer to one of them went unnoticed, a server could find
        // out which they are by tampering.
        let mut found = lookup.finish(&kept.into_bytes().map_err(cannot_keep)?)?;
        found.truncate(batch.wanted);
        Ok(LookupResults {
            root,
            found,
            lookups_made: batch.searches.len(),
            methods,
            cost,
            faults,
            newer_versions: session.newer_versions,
        })
    };
    network.after_close(finish).await
}

/// Buckets are used wherever all the servers read them, since they protect as well as any query. Short queries rest on
/// an assumption, so only the user turns them on.
fn batch_options(session: &Session<CatalogDescription>) -> Result<BatchOptions> {
    let is_short = session.servers.options().has_short_queries;
    if is_short {
        session.require_form(SHORT, "short queries")?;
    }
    let options = BatchOptions::new(session.servers.threshold()?);
    Ok(options.with_buckets(session.all_read(BUCKETS)).with_short_queries(is_short))
}

/// Asks the servers for one round, and returns the data pages that it has fetched.
async fn run_round(
    network: &Network,
    servers: &mut Servers,
    lookup: &mut BatchLookup,
) -> Result<Vec<u8>> {
    if lookup.is_in_last_round() {
        servers.begin_last_round();
    }
    let queries: Vec<&[Query]> = lookup.queries().collect();
    let by_server = servers.ask_all(network, |link| ask_server(link, &queries)).await?;
    let answers_to =
        |retrieval| by_server.iter().flatten().map(|answers| &answers[retrieval]).collect();
    let answers: Vec<Vec<&Bytes>> = (0..queries.len()).map(answers_to).collect();
    Ok(lookup.advance(&answers)?)
}

/// Sends one server its query of each retrieval, all at once, and returns the answers in that order.
async fn ask_server(link: Link, retrievals: &[&[Query]]) -> Result<Vec<Bytes>, LinkError> {
    let mut tasks = Tasks::new(link.network());
    for (position, queries) in retrievals.iter().enumerate() {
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
