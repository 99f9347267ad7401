//! What both halves of this crate use: the routes, which `pssr-client` defines, and the cryptography for TLS.

use std::sync::Arc;

#[cfg(feature = "server")]
pub(crate) use pssr_client::protocol::*;

#[cfg(feature = "server")]
pub(crate) type Result<T, E = crate::Error> = std::result::Result<T, E>;

/// Returns a function that names the `action` which an I/O error has stopped.
#[cfg(feature = "server")]
pub(crate) fn local(action: impl Into<String>) -> impl FnOnce(std::io::Error) -> crate::Error {
    |cause| crate::Error::local(action, cause)
}

/// The provider is named here, so that an application's own default provider is neither needed nor changed.
pub(crate) fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}
