//! Opens the newest usable version, and falls back to an older one when the servers turn out to lack it.
//!
//! A server can refuse a version that it has just listed. That happens while the processes behind one address
//! switch stores one by one. The refusal comes before anything that depends on the demand, and the next attempt
//! is drawn afresh, so falling back shows nothing.

use std::sync::Arc;

use pssr_plan::Digest;

use super::listings::{Content, Listings};
use super::published::Published;
use crate::error::{Error, Result};
use crate::exchange::Network;
use crate::fault::{FaultKind, NewerVersion};
use crate::protocol::Version;
use crate::servers::Servers;
use crate::storage::Storage;

/// What a client must know of a version before it can draw queries.
pub(crate) trait Description: Clone + Send + Sync + Sized {
    const CONTENT: Content;

    fn download(published: Published<'_>) -> impl Future<Output = Result<Self>> + Send;

    /// The hash of the plan that the client will draw from, if the version has one.
    fn plan_id(&self) -> Option<Digest>;
}

/// Distinct servers that agree on one version.
#[derive(Debug, Clone)]
pub(crate) struct Session<D> {
    pub(crate) description: D,
    pub(crate) servers: Servers,
    pub(crate) storage: Arc<dyn Storage>,
    pub(crate) newer_versions: Vec<NewerVersion>,
    listings: Arc<Listings>,
    version: Version,
    /// The usable versions that are older than this one, the newest first.
    older_versions: Vec<Version>,
}

impl<D: Description> Session<D> {
    /// Asks the servers what they hold, and opens the newest version that enough of them have.
    pub(crate) async fn open(
        network: &Network,
        servers: Servers,
        storage: Arc<dyn Storage>,
    ) -> Result<Self> {
        let listings = Listings::ask(network, servers.for_new_session(), D::CONTENT).await?;
        let versions = listings.usable_versions()?;
        Self::open_first(network, &Arc::new(listings), &storage, &versions).await
    }

    /// Opens the first of `versions` whose files enough servers really have.
    async fn open_first(
        network: &Network,
        listings: &Arc<Listings>,
        storage: &Arc<dyn Storage>,
        mut versions: &[Version],
    ) -> Result<Self> {
        while let Some((version, older)) = versions.split_first() {
            let mut servers = listings.servers_holding(version)?;
            servers.disconnect_excluded(network).await;
            let published = Published {
                network,
                storage: &**storage,
                listings,
                version,
                servers: &mut servers,
            };
            match D::download(published).await {
                Ok(description) => {
                    let newer_versions = listings.newer_than(version, description.plan_id());
                    return Ok(Self {
                        description,
                        servers,
                        storage: Arc::clone(storage),
                        newer_versions,
                        listings: Arc::clone(listings),
                        version: version.clone(),
                        older_versions: older.to_vec(),
                    });
                }
                Err(error) => check_fallback(error, older)?,
            }
            versions = older;
        }
        Err(Error::Setting("the servers have no version in common".into()))
    }

    /// Runs `attempt` on this version, and on each older one in turn for as long as the servers lack them.
    ///
    /// The session itself never changes, so the next job starts from the newest version again. If it did change
    /// after a job that succeeded and not after one that failed, the next job would show how this one had ended.
    pub(crate) async fn with_fallback<T, F>(
        mut self,
        network: &Network,
        attempt: impl Fn(Self) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        loop {
            match attempt(self.clone()).await {
                Err(error) => self = self.fall_back(network, error).await?,
                success => return success,
            }
        }
    }

    /// Opens the next older version if `error` says that the servers lack this one. Returns `error` otherwise.
    pub(crate) async fn fall_back(&self, network: &Network, error: Error) -> Result<Self> {
        check_fallback(error, &self.older_versions)?;
        Self::open_first(network, &self.listings, &self.storage, &self.older_versions).await
    }

    /// Whether every working server answers queries of this `form`.
    pub(crate) fn all_read(&self, form: &str) -> bool {
        self.first_lacking(form).is_none()
    }

    /// Fails unless every working server answers queries of this `form`, which `description` names for a user.
    pub(crate) fn require_form(&self, form: &str, description: &str) -> Result<()> {
        let Some(server) = self.first_lacking(form) else { return Ok(()) };
        let url = &self.servers.endpoints()[server];
        Err(Error::Setting(format!(
            "{url} does not read {description}: it runs an older pssr, or its limits are too low for them"
        )))
    }

    fn first_lacking(&self, form: &str) -> Option<usize> {
        let mut working = self.servers.working().into_iter();
        working.find(|&server| !self.listings.reads(server, &self.version, form))
    }

    /// The same session, with no older version to fall back on.
    pub(crate) fn without_fallback(&self) -> Self {
        Self { older_versions: Vec::new(), ..self.clone() }
    }
}

/// Returns `error`, unless it is about a missing version and there is an older one to try.
fn check_fallback(error: Error, older_versions: &[Version]) -> Result<()> {
    let is_version_missing = match &error {
        Error::Server { kind, .. } => *kind == FaultKind::OtherVersion,
        Error::TooManyFaults { faults, .. } => {
            faults.iter().any(|fault| fault.kind == FaultKind::OtherVersion)
        }
        _ => false,
    };
    if is_version_missing && !older_versions.is_empty() { Ok(()) } else { Err(error) }
}
