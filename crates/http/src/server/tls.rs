//! The server's certificate: loading it, replacing it while the server runs, and warning before it expires.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::pki_types::{CertificateDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::protocol::{Result, cryptography};
use crate::{Error, pem};

const HOUR_SECONDS: u64 = 3600;
const DAY_SECONDS: u64 = 24 * HOUR_SECONDS;
/// How long before a certificate expires the warnings start.
const WARNING_SECONDS: u64 = 7 * DAY_SECONDS;

/// A handle to the certificate chain and private key of a [`Listener`](crate::Listener), by which they can be
/// replaced while it serves. Get one from [`Listener::tls_identity`](crate::Listener::tls_identity).
#[derive(Clone)]
pub struct TlsIdentity(Arc<RwLock<Arc<Loaded>>>);

struct Loaded {
    acceptor: TlsAcceptor,
    chain: Vec<CertificateDer<'static>>,
}

impl TlsIdentity {
    pub(super) fn new(certificates: &[u8], key: &[u8]) -> Result<Self> {
        Ok(Self(Arc::new(RwLock::new(Arc::new(Loaded::new(certificates, key)?)))))
    }

    /// Uses this chain of `certificates` and its private `key`, both in PEM, for all new connections.
    /// Connections that are already open are not affected.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`] if either cannot be read, or if they do not belong together. The previous
    /// certificate then stays in use.
    pub fn replace(&self, certificates: &[u8], key: &[u8]) -> Result<()> {
        let loaded = Arc::new(Loaded::new(certificates, key)?);
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = loaded;
        Ok(())
    }

    pub(super) fn acceptor(&self) -> TlsAcceptor {
        self.current().acceptor.clone()
    }

    /// Repeats the warnings about expiry once a day, and never completes.
    pub(super) async fn warn_daily(&self) {
        loop {
            tokio::time::sleep(Duration::from_secs(DAY_SECONDS)).await;
            warn_about_validity(&self.current().chain);
        }
    }

    fn current(&self) -> Arc<Loaded> {
        Arc::clone(&self.0.read().unwrap_or_else(PoisonError::into_inner))
    }
}

impl fmt::Debug for TlsIdentity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TlsIdentity").finish_non_exhaustive()
    }
}

impl Loaded {
    fn new(certificates: &[u8], key: &[u8]) -> Result<Self> {
        let chain = pem::certificates(certificates)
            .map_err(|error| Error::Setting(format!("the certificate cannot be read: {error}")))?;
        if chain.is_empty() {
            return Err(Error::Setting("the certificate is not in PEM".into()));
        }
        let key = pem::private_key(key)
            .map_err(|error| Error::Setting(format!("the key cannot be read: {error}")))?
            .ok_or_else(|| {
                Error::Setting("the key is not an unencrypted private key in PEM".into())
            })?;
        let config = ServerConfig::builder_with_provider(cryptography())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain.clone(), key))
            .map_err(|error| {
                Error::Setting(format!(
                    "the certificate and the key cannot be used together: {error}"
                ))
            })?;
        warn_about_validity(&chain);
        Ok(Self { acceptor: Arc::new(config).into(), chain })
    }
}

/// Logs a warning for each certificate that has expired, is about to, or is not valid yet.
///
/// None of these is an error, because it may be this machine's clock that is wrong.
fn warn_about_validity(chain: &[CertificateDer<'_>]) {
    let now = UnixTime::now().as_secs();
    for (number, certificate) in (1..).zip(chain) {
        let problem = match check_validity(certificate, now) {
            Some(CertificateError::ExpiredContext { not_after, .. }) => {
                format!("expired {} ago", describe(now - not_after.as_secs()))
            }
            Some(CertificateError::NotValidYetContext { not_before, .. }) => {
                format!("is not valid for another {}", describe(not_before.as_secs() - now))
            }
            _ => match check_validity(certificate, now + WARNING_SECONDS) {
                Some(CertificateError::ExpiredContext { not_after, .. }) => {
                    format!("expires in {}", describe(not_after.as_secs().saturating_sub(now)))
                }
                _ => continue,
            },
        };
        tracing::warn!("certificate {number} of the TLS chain {problem}");
    }
}

/// Returns what a client with no trusted roots would object to at the time `unix_seconds`. The dates are the
/// first thing that it checks, so this reveals them without a second parser of certificates.
fn check_validity(certificate: &CertificateDer<'_>, unix_seconds: u64) -> Option<CertificateError> {
    let parsed = ParsedCertificate::try_from(certificate).ok()?;
    let time = UnixTime::since_unix_epoch(Duration::from_secs(unix_seconds));
    match verify_server_cert_signed_by_trust_anchor(
        &parsed,
        &RootCertStore::empty(),
        &[],
        time,
        &[],
    ) {
        Err(rustls::Error::InvalidCertificate(error)) => Some(error),
        _ => None,
    }
}

fn describe(seconds: u64) -> String {
    if seconds >= 2 * DAY_SECONDS {
        format!("{} days", seconds / DAY_SECONDS)
    } else if seconds >= 2 * HOUR_SECONDS {
        format!("{} hours", seconds / HOUR_SECONDS)
    } else {
        format!("{seconds} seconds")
    }
}
