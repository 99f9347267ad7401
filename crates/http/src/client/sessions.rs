//! Servers that have agreed on a version, for several jobs.

use std::time::Duration;

use pssr_client::{
    Error, Fault, FileSession, LookupResults, NewerVersion, PreparedDemand, Root, Search,
};
use pssr_engine::plan::{Manifest, Plan};

use super::disk::Folders;
use super::download::Download;
use super::transport::Transport;

/// Distinct servers that agree on a catalog.
///
/// Its calls share one connection to each server, so a server knows that they come from one client. Calls that
/// run at the same time, on several threads, take a connection each. An unused connection is closed after a
/// [fixed time](Self::with_keep_alive), and not when the session is dropped, since that moment may depend on what
/// was found.
#[derive(Debug)]
pub struct CatalogSession {
    pub(crate) session: pssr_client::CatalogSession,
    pub(crate) transport: Transport,
}

impl CatalogSession {
    /// Sets how long the connections wait for another call, after each call from now on. The default is 20
    /// seconds. A call that finds none waiting dials again.
    ///
    /// Set zero before a program's last call. Otherwise the connections close when the process exits, which
    /// shows the servers how long it took over the result.
    #[must_use]
    pub fn with_keep_alive(mut self, keep_alive: Duration) -> Self {
        self.transport.keep_alive = keep_alive;
        self
    }

    /// The catalog's root.
    pub fn root(&self) -> &Root {
        self.session.root()
    }

    /// The spare servers that the session does without.
    pub fn faults(&self) -> Vec<Fault> {
        self.session.faults()
    }

    /// The servers that list a newer version than this session's. Tell the user of them.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        self.session.newer_versions()
    }

    /// Makes each of `searches`. Servers can time the pause between opening the session and this call, so make
    /// the searches before you open it.
    ///
    /// # Errors
    ///
    /// Fails as [`HttpClient::search`](crate::HttpClient::search) does.
    pub fn search(&self, searches: &[Search]) -> Result<LookupResults, Error> {
        self.search_with_progress(searches, |_, _| {})
    }

    /// As [`search`](Self::search), and tells `progress` the bytes that have arrived, and their total.
    ///
    /// # Errors
    ///
    /// Fails as [`HttpClient::search`](crate::HttpClient::search) does.
    pub fn search_with_progress(
        &self,
        searches: &[Search],
        mut progress: impl FnMut(u64, u64),
    ) -> Result<LookupResults, Error> {
        self.transport.run(self.session.search(searches), &mut progress)
    }
}

/// Distinct servers that agree on a store, and on a plan that has passed its checks. It keeps its connections
/// as a [`CatalogSession`] does.
#[derive(Debug)]
pub struct Session {
    pub(crate) session: FileSession,
    pub(crate) transport: Transport,
    pub(crate) folders: Folders,
}

impl Session {
    /// Sets how long the connections wait for another call, as [`CatalogSession::with_keep_alive`] does. Set zero
    /// before a program's last call.
    #[must_use]
    pub fn with_keep_alive(mut self, keep_alive: Duration) -> Self {
        self.transport.keep_alive = keep_alive;
        self
    }

    /// The store's manifest.
    pub fn manifest(&self) -> &Manifest {
        self.session.manifest()
    }

    /// The plan. A demand is hidden among the sets of its family, and no others.
    pub fn plan(&self) -> &Plan {
        self.session.plan()
    }

    /// The spare servers that the session does without.
    pub fn faults(&self) -> Vec<Fault> {
        self.session.faults()
    }

    /// The servers that list a newer version than this session's. Tell the user of them.
    pub fn newer_versions(&self) -> &[NewerVersion] {
        self.session.newer_versions()
    }

    /// Downloads `demand`. Servers can time the pause between opening the session and this call, so prepare the
    /// demand before you open it. `progress` is told the bytes that have arrived, and their total.
    ///
    /// # Errors
    ///
    /// Fails as [`HttpClient::download`](crate::HttpClient::download) does.
    pub fn retrieve(
        &self,
        demand: &PreparedDemand,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Download, Error> {
        self.transport.run(self.session.download(demand), &mut progress).map(Download)
    }
}
