//! The starting point: some servers, the options, and a place for bytes.

use std::sync::Arc;

use pssr_lookup::Search;
use pssr_plan::PreparedDemand;

use crate::catalog::{self, CatalogSession};
use crate::endpoint::Endpoint;
use crate::error::Result;
use crate::exchange::Exchange;
use crate::files::{self, Download, FileSession};
use crate::options::Options;
use crate::results::LookupResults;
use crate::servers::Servers;
use crate::storage::{InMemory, Storage};
use crate::versions::Session;

/// A client of some servers. Each of its jobs is an [`Exchange`], which a driver carries out.
#[derive(Debug, Clone)]
pub struct Client {
    servers: Servers,
    storage: Arc<dyn Storage>,
}

impl Client {
    /// A client of the servers at `endpoints`, which keeps its downloads in memory.
    ///
    /// # Errors
    ///
    /// Fails if an endpoint is given twice, if one is plain HTTP beyond loopback and `options` do not allow that,
    /// or if there are too few for the colluding and spare servers that `options` assume.
    pub fn new(endpoints: impl IntoIterator<Item = Endpoint>, options: Options) -> Result<Self> {
        let servers = Servers::new(endpoints.into_iter().collect(), options)?;
        Ok(Self { servers, storage: Arc::new(InMemory) })
    }

    /// Keeps long downloads and the cache in `storage`.
    #[must_use]
    pub fn with_storage(self, storage: Arc<dyn Storage>) -> Self {
        Self { storage, ..self }
    }

    /// Opens the servers' catalog and makes `searches` in it, as [`CatalogSession::search`] does.
    pub fn search(&self, searches: &[Search]) -> Exchange<LookupResults> {
        let batch = catalog::Batch::new(searches, self.servers.options());
        let Self { servers, storage } = self.clone();
        Exchange::new(|network| async move {
            let session = Session::open(&network, servers, storage).await?;
            catalog::search(&network, session, batch).await
        })
    }

    /// Opens the servers' store and downloads `demand` from it, as [`FileSession::download`] does.
    pub fn download(&self, demand: &PreparedDemand) -> Exchange<Download> {
        let demand = demand.clone();
        let Self { servers, storage } = self.clone();
        Exchange::new(|network| async move {
            let session = Session::open(&network, servers, storage).await?;
            files::download(&network, session, demand).await
        })
    }

    /// Checks that the servers are distinct, and gets the root of the newest catalog that enough of them hold.
    pub fn open_catalog(&self) -> Exchange<CatalogSession> {
        let Self { servers, storage } = self.clone();
        Exchange::new(|network| async move {
            Session::open(&network, servers, storage).await.map(CatalogSession)
        })
    }

    /// Checks that the servers are distinct, and gets the manifest and the plan of the newest store that enough
    /// of them hold.
    pub fn open_files(&self) -> Exchange<FileSession> {
        let Self { servers, storage } = self.clone();
        Exchange::new(|network| async move {
            Session::open(&network, servers, storage).await.map(FileSession)
        })
    }
}
