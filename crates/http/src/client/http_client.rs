//! A client's settings, and the jobs that take one call.

use std::path::PathBuf;
use std::sync::Arc;

use pssr_client::{Endpoint, Error, LookupResults, Options, PreparedDemand, Search};
use pssr_engine::Cancel;

use super::disk::Folders;
use super::download::Download;
use super::sessions::{CatalogSession, Session};
use super::transport::Transport;

/// Looks up keys and fetches files privately, over HTTP. Its calls block, and need no async runtime.
///
/// By default it trusts the system's certificates, has no cache, and uses the default [`Options`]. It can be
/// shared between threads. Each call opens one connection to each server, and closes it before it looks at the
/// result. To keep the connections for several calls, open a session.
#[derive(Debug, Clone)]
pub struct HttpClient {
    pub(crate) client: pssr_client::Client,
    pub(crate) transport: Transport,
    pub(crate) folders: Folders,
}

impl HttpClient {
    /// A client of the servers at `urls`, with the default options. It contacts none of them yet.
    ///
    /// # Errors
    ///
    /// Fails if a URL is malformed, is given twice, or is plain HTTP beyond loopback.
    pub fn new(urls: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self, Error> {
        let endpoints = urls.into_iter().map(|url| Endpoint::new(url.as_ref()));
        Self::with_options(endpoints.collect::<Result<Vec<_>, _>>()?, Options::new())
    }

    /// A client of the servers at `endpoints`. It contacts none of them yet.
    ///
    /// # Errors
    ///
    /// Fails if an endpoint is given twice, if one is plain HTTP beyond loopback and `options` do not allow that,
    /// or if there are too few for the colluding and spare servers that `options` assume.
    pub fn with_options(
        endpoints: impl IntoIterator<Item = Endpoint>,
        options: Options,
    ) -> Result<Self, Error> {
        let client = pssr_client::Client::new(endpoints, options)?;
        Ok(Self { client, transport: Transport::default(), folders: Folders::default() })
    }

    /// Trusts the certificates in `pem`, and those of earlier calls, instead of the system's.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`] if `pem` holds no certificate, or if any section of it is damaged.
    pub fn with_root_certificates(mut self, pem: &[u8]) -> Result<Self, Error> {
        self.transport.tls.add_roots(pem)?;
        Ok(self)
    }

    /// Keeps manifests and roots in `folder`, so that each is downloaded only once.
    #[must_use]
    pub fn with_cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folders.cache = Some(folder.into());
        self
    }

    /// Keeps the answers to a download in `folder`, instead of the system's temporary folder. They are about
    /// twice as long as the files.
    #[must_use]
    pub fn with_spool_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folders.spool = Some(folder.into());
        self
    }

    /// Makes every call close its connections and fail soon after `cancel` is triggered.
    #[must_use]
    pub fn with_cancel(mut self, cancel: Cancel) -> Self {
        self.transport.cancel = cancel;
        self
    }

    /// Looks up each of `keys` in the servers' catalog. No server learns the keys, or whether they are there.
    ///
    /// # Errors
    ///
    /// Fails as [`search`](Self::search) does.
    pub fn lookup(
        &self,
        keys: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Result<LookupResults, Error> {
        self.search(&keys.into_iter().map(Search::key).collect::<Vec<_>>())
    }

    /// Makes each of `searches`, which may be for keys, digests, prefixes or ranges, in the servers' catalog.
    ///
    /// # Errors
    ///
    /// Fails if more servers fail or answer wrongly than are spare, or if an entry does not fit in its window.
    /// [`Error::kind`] tells those apart, and says when it is unsafe to ask again.
    pub fn search(&self, searches: &[Search]) -> Result<LookupResults, Error> {
        self.transport.run(self.with_storage().search(searches), &mut |_, _| {})
    }

    /// Downloads the files with these `names` from the servers' store. No server learns which they are.
    ///
    /// # Errors
    ///
    /// Fails as [`download`](Self::download) does.
    pub fn fetch(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Download, Error> {
        self.download(&PreparedDemand::names(&names.into_iter().collect::<Vec<_>>()), |_, _| {})
    }

    /// Downloads `demand` from the servers' store. `progress` is told the bytes that have arrived, and their
    /// total.
    ///
    /// # Errors
    ///
    /// Fails if more servers fail than are spare, or if their plan is weaker than the options ask for. A demand
    /// that is in no set of the plan's family fails too, but only after a whole download, so that no server can
    /// tell.
    pub fn download(
        &self,
        demand: &PreparedDemand,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Download, Error> {
        self.transport.run(self.with_storage().download(demand), &mut progress).map(Download)
    }

    /// Gets the root of the servers' catalog, to look at it or to search it several times.
    ///
    /// # Errors
    ///
    /// Fails if more servers fail or differ than are spare, or if they serve files.
    pub fn open_catalog(&self) -> Result<CatalogSession, Error> {
        let transport = self.transport.for_new_session();
        let session = transport.run(self.with_storage().open_catalog(), &mut |_, _| {})?;
        Ok(CatalogSession { session, transport })
    }

    /// Gets the manifest and the plan of the servers' store, to look at them or to download several times.
    ///
    /// # Errors
    ///
    /// Fails if more servers fail or differ than are spare, or with [`Error::ServesCatalog`] if they serve a
    /// catalog.
    pub fn open_files(&self) -> Result<Session, Error> {
        let transport = self.transport.for_new_session();
        let session = transport.run(self.with_storage().open_files(), &mut |_, _| {})?;
        Ok(Session { session, transport, folders: self.folders.clone() })
    }

    fn with_storage(&self) -> pssr_client::Client {
        self.client.clone().with_storage(Arc::new(self.folders.clone()))
    }
}
