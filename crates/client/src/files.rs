//! One retrieval of files: draws the queries, and spools every answer before anything is decoded.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use pssr_plan::{AnswerHeader, BoundPlan, Digest, Manifest, Plan, PreparedDemand, Scheme, Secret};

use crate::error::{Error, Result};
use crate::exchange::{Exchange, Network};
use crate::fault::{Fault, NewerVersion};
use crate::options::Options;
use crate::protocol::{BUCKETS, SHORT};
use crate::servers::{Link, Servers, download_answer};
use crate::storage::Storage;
use crate::versions::{Content, Description, Published, Session};

/// Distinct servers that agree on a store, and on a plan that has passed its checks. It holds no connection, and
/// is cheap to clone.
#[derive(Debug, Clone)]
pub struct FileSession(pub(crate) Session<StoreDescription>);

#[derive(Debug, Clone)]
pub(crate) struct StoreDescription(Arc<BoundPlan<'static>>);

impl Description for StoreDescription {
    const CONTENT: Content = Content::Files;

    async fn download(mut published: Published<'_>) -> Result<Self> {
        let manifest = published.manifest().await?;
        let plan = published.plan(&manifest).await?;
        check_strength(&plan, published.servers.options())?;
        let mut bound = plan.bind(&manifest)?;
        if published.servers.options().has_short_queries {
            bound = bound.with_short_queries()?;
        }
        Ok(Self(Arc::new(bound.into_owned())))
    }

    fn plan_id(&self) -> Option<Digest> {
        Some(self.0.plan().id())
    }
}

/// The servers publish the plan, so it must never lower what the client assumes of them.
fn check_strength(plan: &Plan, options: &Options) -> Result<()> {
    let Options { collude, spare, .. } = *options;
    if plan.collude() >= collude && plan.spare() >= spare {
        return Ok(());
    }
    Err(Error::NotPrivate(format!(
        "the plan is for {} colluding and {} spare servers, which is weaker than the {collude} and {spare} \
         that were asked for\n  it takes a plan that was made with --collude {collude} --spare {spare}",
        plan.collude(),
        plan.spare()
    )))
}

impl FileSession {
    /// The store's manifest.
    pub fn manifest(&self) -> &Manifest {
        self.0.description.0.manifest()
    }

    /// The plan. A demand is hidden among the sets of its family, and no others.
    pub fn plan(&self) -> &Plan {
        self.0.description.0.plan()
    }

    /// The spare servers that the session does without.
    pub fn faults(&self) -> Vec<Fault> {
        self.0.servers.faults()
    }

    /// The servers that list a newer version than this session's. Tell the user of them.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        &self.0.newer_versions
    }

    /// Sends each server a fresh query for `demand`, all at once, and spools the answers.
    ///
    /// A demand that is in no set of the family costs a whole download too, and is reported after it. Otherwise
    /// the server that wrote the plan would learn something from whether a query followed. If the servers turn
    /// out to lack this version, the job falls back to an older one, and its result says so.
    pub fn download(&self, demand: &PreparedDemand) -> Exchange<Download> {
        let session = self.0.clone();
        let demand = demand.clone();
        Exchange::new(|network| async move { download(&network, session, demand).await })
    }

    /// The same session, which keeps its downloads in `storage`.
    #[must_use]
    pub fn with_storage(mut self, storage: Arc<dyn Storage>) -> Self {
        self.0.storage = storage;
        self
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

/// Whole answers from enough servers, and the secret that decodes them. Its `Debug` form shows neither.
pub struct Download {
    secret: Secret,
    answers: Vec<Bytes>,
    plan: Plan,
    sent_bytes: u64,
    servers: Servers,
    newer_versions: Vec<NewerVersion>,
}

impl Download {
    /// The secret, which names the files and says how to decode them.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }

    /// The answers. A decoder must still check them against the hashes in the secret.
    pub fn answers(&self) -> &[Bytes] {
        &self.answers
    }

    /// The plan that the queries were drawn from.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The bytes of the queries that were answered.
    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes
    }

    /// The spare servers that the download did without, and also `wrong_servers`, whose answers a decoder has
    /// found to be wrong.
    pub fn faults(&self, wrong_servers: &[u32]) -> Vec<Fault> {
        self.servers.faults_with(wrong_servers.iter().copied())
    }

    /// The servers that list a newer version than the one that was downloaded. Tell the user of them.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        &self.newer_versions
    }
}

impl fmt::Debug for Download {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Download").field("secret", &self.secret).finish_non_exhaustive()
    }
}

pub(crate) async fn download(
    network: &Network,
    session: Session<StoreDescription>,
    demand: PreparedDemand,
) -> Result<Download> {
    session.with_fallback(network, |session| download_one_version(network, session, &demand)).await
}

async fn download_one_version(
    network: &Network,
    session: Session<StoreDescription>,
    demand: &PreparedDemand,
) -> Result<Download> {
    if session.servers.options().has_short_queries {
        session.require_form(SHORT, "short queries")?;
    }
    if session.description.0.plan().scheme() == Scheme::Buckets {
        session.require_form(BUCKETS, "buckets")?;
    }
    let bound = session.description.0;
    let mut servers = session.servers;
    let needed = bound.plan().servers();
    let given = servers.endpoints().len();
    if needed as usize != given {
        let cause = format!("the plan is for {needed} servers, and the number given is {given}");
        return Err(Error::Setting(cause));
    }
    let mut spools = Vec::new();
    for _ in servers.working() {
        let spool = session.storage.new_spool();
        spools.push(spool.map_err(|cause| Error::local("cannot spool the answers", cause))?);
    }

    let pending = bound.begin(demand)?;
    let queries = pending.queries();
    let lengths = queries.iter().map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes());
    network.start_progress(lengths.fold(0, u64::saturating_add));
    let work = |link: Link| {
        let query = &queries[link.server()];
        download_answer(link, query, spools.swap_remove(0))
    };
    servers.begin_last_round();
    let answered = servers.ask_all(network, work).await?;

    let secret = network.after_close(|| pending.finish()).await?.secret().clone();
    Ok(Download {
        secret,
        sent_bytes: answered.iter().flatten().map(|answered| answered.sent_bytes).sum(),
        answers: answered.into_iter().flatten().map(|answered| answered.answer).collect(),
        plan: bound.plan().clone(),
        servers,
        newer_versions: session.newer_versions,
    })
}
