//! A client's settings.

use std::path::PathBuf;
use std::time::Duration;

use pssr_engine::Cancel;
use pssr_engine::plan::{Digest, Manifest, Plan};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::Error;
use crate::protocol::{Result, cryptography};

const A_DAY: Duration = Duration::from_secs(24 * 3600);

/// How to reach servers, and what to expect of them.
#[derive(Debug, Clone)]
pub struct Client {
    roots: Vec<Certificate<'static>>,
    pub(super) allows_plain_http: bool,
    timeout: Duration,
    pub(super) retries: u32,
    pub(super) collude: u32,
    pub(super) spare: u32,
    pub(super) wait: Duration,
    pub(super) plan: Option<Plan>,
    pub(super) manifest: Option<Manifest>,
    pub(super) root: Option<Digest>,
    pub(super) cache: Option<PathBuf>,
    pub(super) cancel: Cancel,
}

impl Default for Client {
    fn default() -> Self {
        Self::new()
    }
}

impl Client {
    /// Trusts the system's certificates, waits 60 seconds for a silent server, and retries 5 times.
    /// It assumes that no servers collude or fail.
    pub fn new() -> Self {
        Self {
            roots: Vec::new(),
            allows_plain_http: false,
            timeout: Duration::from_secs(60),
            retries: 5,
            collude: 1,
            spare: 0,
            wait: Duration::from_secs(2),
            plan: None,
            manifest: None,
            root: None,
            cache: None,
            cancel: Cancel::new(),
        }
    }

    /// Trusts these certificates, in PEM, and those of earlier calls, instead of the system's.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`] if `pem` holds no certificate, or if any section of it is damaged.
    pub fn with_root_certificates(mut self, pem: &[u8]) -> Result<Self> {
        let certificates =
            crate::pem::certificates(pem).map_err(|error| Error::Setting(error.to_string()))?;
        if certificates.is_empty() {
            return Err(Error::Setting("this holds no certificate in PEM".into()));
        }
        self.roots.extend(certificates.iter().map(|der| Certificate::from_der(der).to_owned()));
        Ok(self)
    }

    /// Whether to allow plain HTTP beyond loopback. Whoever reads all the queries learns the demand.
    #[must_use]
    pub fn with_plain_http(self, allows_plain_http: bool) -> Self {
        Self { allows_plain_http, ..self }
    }

    /// Gives up an attempt when its server has been silent for this long, up to a day.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout: timeout.clamp(Duration::from_millis(1), A_DAY), ..self }
    }

    /// How often to try a server again without having gained a stripe. A retry sends the same query
    /// to the same server.
    #[must_use]
    pub fn with_retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Stays private although so many servers pool all that they see. A plan for fewer is refused.
    #[must_use]
    pub fn with_collude(self, collude: u32) -> Self {
        Self { collude, ..self }
    }

    /// Does without so many servers, if they are down, slow or false. A plan for fewer is refused.
    #[must_use]
    pub fn with_spare(self, spare: u32) -> Self {
        Self { spare, ..self }
    }

    /// Once all but the spare servers have answered, gives the rest this long, or as long again as those
    /// took if that is more. It is 2 seconds unless it is set, and at most a day.
    #[must_use]
    pub fn with_wait(self, wait: Duration) -> Self {
        Self { wait: wait.min(A_DAY), ..self }
    }

    /// Uses this plan, whatever the servers publish.
    #[must_use]
    pub fn with_plan(self, plan: Plan) -> Self {
        Self { plan: Some(plan), ..self }
    }

    /// Uses this manifest, and requires that every server holds its store.
    #[must_use]
    pub fn with_manifest(self, manifest: Manifest) -> Self {
        Self { manifest: Some(manifest), ..self }
    }

    /// Requires that every server holds the catalog whose root has this hash.
    #[must_use]
    pub fn with_root(self, root: Digest) -> Self {
        Self { root: Some(root), ..self }
    }

    /// Keeps manifests and roots in this folder by their hashes, so that each is downloaded once.
    #[must_use]
    pub fn with_cache(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache: Some(folder.into()), ..self }
    }

    /// Closes every connection soon after `cancel` is triggered, and fails.
    #[must_use]
    pub fn with_cancel(self, cancel: Cancel) -> Self {
        Self { cancel, ..self }
    }

    pub(super) fn agent(&self) -> ureq::Agent {
        let roots = if self.roots.is_empty() {
            RootCerts::PlatformVerifier
        } else {
            RootCerts::new_with_certs(&self.roots)
        };
        let timeout = Some(self.timeout);
        // Dialling cannot be interrupted, so it must not outlast the wait for a spare server by much.
        let dialling = match self.spare {
            0 => timeout,
            _ => Some(self.timeout.min(self.wait.max(Duration::from_secs(1)))),
        };
        ureq::Agent::config_builder()
            // A proxy would see every query, and a redirect would show one to a second server.
            .proxy(None)
            .max_redirects(0)
            // A connection that stayed open would be closed at a time that shows what came after it.
            .max_idle_connections(0)
            .http_status_as_error(false)
            .user_agent("pssr")
            .tls_config(
                TlsConfig::builder()
                    .root_certs(roots)
                    .unversioned_rustls_crypto_provider(cryptography())
                    .build(),
            )
            .timeout_resolve(dialling)
            .timeout_connect(dialling)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout)
            .build()
            .into()
    }
}
