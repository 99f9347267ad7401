//! The client's interface in earlier releases. It stays for good, and new programs need none of it.

#![allow(deprecated, missing_docs)]

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use pssr_client::{Endpoint, Error, LookupResults, Options, PreparedDemand, Search};
use pssr_engine::Cancel;
use pssr_engine::plan::{Digest, Manifest, Plan};

use crate::client::{CatalogSession, Download, Folders, HttpClient, Session, Transport};

#[deprecated(note = "use `LookupResults`")]
pub type Findings = LookupResults;

#[deprecated(note = "use `PreparedDemand`, which is made before any server is contacted")]
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Wanted<'a> {
    Names(&'a [&'a str]),
    Label(&'a str),
    Wish(&'a PreparedDemand),
}

impl fmt::Debug for Wanted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Wanted(..)")
    }
}

#[deprecated(note = "use `HttpClient` with `Options`")]
#[derive(Debug, Clone, Default)]
pub struct Client {
    options: Options,
    transport: Transport,
    folders: Folders,
}

/// Defines methods of [`Client`] that set the option of the same name.
macro_rules! forward_to_options {
    ($($name:ident: $value:ty),*) => {$(
        #[must_use]
        pub fn $name(self, value: $value) -> Self {
            Self { options: self.options.$name(value), ..self }
        }
    )*};
}

impl Client {
    pub fn new() -> Self {
        Self::default()
    }

    forward_to_options!(
        with_plain_http: bool,
        with_timeout: Duration,
        with_retries: u32,
        with_collude: u32,
        with_spare: u32,
        with_wait: Duration,
        with_plan: Plan,
        with_manifest: Manifest,
        with_root: Digest
    );

    pub fn with_root_certificates(mut self, pem: &[u8]) -> Result<Self, Error> {
        self.transport.tls.add_roots(pem)?;
        Ok(self)
    }

    #[must_use]
    pub fn with_cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folders.cache = Some(folder.into());
        self
    }

    #[must_use]
    pub fn with_cancel(mut self, cancel: Cancel) -> Self {
        self.transport.cancel = cancel;
        self
    }

    pub fn connect(&self, endpoints: &[Endpoint]) -> Result<Session, Error> {
        self.of_servers(endpoints)?.open_files()
    }

    pub fn connect_to_catalog(&self, endpoints: &[Endpoint]) -> Result<CatalogSession, Error> {
        self.of_servers(endpoints)?.open_catalog()
    }

    fn of_servers(&self, endpoints: &[Endpoint]) -> Result<HttpClient, Error> {
        let Self { options, mut transport, folders } = self.clone();
        // This client was released with the promise that each connection is closed when its response ends.
        transport.has_connection_per_request = true;
        Ok(HttpClient {
            client: pssr_client::Client::new(endpoints.to_vec(), options)?,
            transport,
            folders,
        })
    }
}

impl Session {
    #[deprecated(note = "use `retrieve`, which falls back to an older version by itself")]
    pub fn download(
        &self,
        wanted: Wanted<'_>,
        spool: impl AsRef<Path>,
        progress: impl Fn(u64, u64) + Sync,
    ) -> Result<Download, Error> {
        let demand = match wanted {
            Wanted::Names(names) => &PreparedDemand::names(names),
            Wanted::Label(label) => &PreparedDemand::label(label),
            Wanted::Wish(demand) => demand,
        };
        let folders = Folders { spool: Some(spool.as_ref().into()), ..self.folders.clone() };
        let session = self.session.without_fallback().with_storage(Arc::new(folders));
        let mut progress = progress;
        self.transport.run(session.download(demand), &mut progress).map(Download)
    }

    #[deprecated(note = "`retrieve` falls back by itself")]
    pub fn fall_back(&mut self, error: Error) -> Result<(), Error> {
        self.session = self.transport.run(self.session.fall_back(error), &mut |_, _| {})?;
        Ok(())
    }
}

impl CatalogSession {
    #[deprecated(note = "use `search`, which falls back to an older version by itself")]
    pub fn look_up(&self, searches: &[Search]) -> Result<LookupResults, Error> {
        self.transport.run(self.session.without_fallback().search(searches), &mut |_, _| {})
    }

    #[deprecated(note = "`search` falls back by itself")]
    pub fn fall_back(&mut self, error: Error) -> Result<(), Error> {
        self.session = self.transport.run(self.session.fall_back(error), &mut |_, _| {})?;
        Ok(())
    }
}
