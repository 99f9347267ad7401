//! Which certificates a client trusts.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use pssr_client::{Error, Request, TransportError};
use rustls::client::Resumption;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;

use crate::pem;
use crate::protocol::cryptography;

#[derive(Debug, Clone, Default)]
pub(crate) struct Tls {
    /// If there are none, the system's certificates are trusted.
    roots: Vec<CertificateDer<'static>>,
    /// For each server's URL, its settings and its tickets for resuming a session. They are made at the first
    /// request over TLS, since reading the system's certificates takes some milliseconds.
    configs: Arc<Mutex<HashMap<String, Arc<ClientConfig>>>>,
}

impl Tls {
    /// Trusts the certificates in `pem`, and those of earlier calls, instead of the system's.
    pub(crate) fn add_roots(&mut self, pem: &[u8]) -> Result<(), Error> {
        let certificates =
            pem::certificates(pem).map_err(|error| Error::Setting(error.to_string()))?;
        if certificates.is_empty() {
            return Err(Error::Setting("this holds no certificate in PEM".into()));
        }
        self.roots.extend(certificates);
        self.configs = Arc::default();
        Ok(())
    }

    /// Starts the handshake with the server of `request`.
    pub(super) fn new_session(
        &self,
        request: &Request,
    ) -> Result<ClientConnection, TransportError> {
        let failed = |cause: &dyn std::fmt::Display| {
            TransportError::Protocol(format!("TLS failed: {cause}"))
        };
        let endpoint = request.endpoint();
        let name =
            ServerName::try_from(endpoint.host().to_owned()).map_err(|error| failed(&error))?;
        let config = self.config_for(endpoint.to_string()).map_err(|error| failed(&error))?;
        ClientConnection::new(config, name).map_err(|error| failed(&error))
    }

    fn config_for(&self, url: String) -> Result<Arc<ClientConfig>, rustls::Error> {
        let mut configs = self.configs.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(config) = configs.get(&url) {
            return Ok(Arc::clone(config));
        }
        let mut config = match configs.values().next() {
            Some(other) => ClientConfig::clone(other),
            None => self.new_config()?,
        };
        // Tickets are kept by host name, and one server's must not go to another that has the same name.
        config.resumption = Resumption::default();
        Ok(Arc::clone(configs.entry(url).or_insert(Arc::new(config))))
    }

    fn new_config(&self) -> Result<ClientConfig, rustls::Error> {
        let builder = ClientConfig::builder_with_provider(cryptography())
            .with_safe_default_protocol_versions()?;
        if self.roots.is_empty() {
            return Ok(builder.with_platform_verifier()?.with_no_client_auth());
        }
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(self.roots.iter().cloned());
        Ok(builder.with_root_certificates(roots).with_no_client_auth())
    }
}
