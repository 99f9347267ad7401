//! What the server and the client must agree on.

use std::io;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::Error;

pub(crate) const INFO: &str = "/v1/info";
pub(crate) const MANIFEST: &str = "/v1/manifest";
pub(crate) const PLAN: &str = "/v1/plan";
pub(crate) const ROOT: &str = "/v1/root";
pub(crate) const ANSWER: &str = "/v1/answer";
pub(crate) const BINARY: &str = "application/octet-stream";

/// The most versions that a replica keeps, and that a client reads of its list.
pub(crate) const MOST_VERSIONS: usize = 64;

/// Identifiers of a replica and of what it serves. Keys that a reader does not know are ignored.
///
/// `V` describes one version. A server writes a [`Version`] together with the lengths of its files.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Info<V = Version> {
    pub(crate) replica: String,
    #[serde(flatten)]
    pub(crate) current: V,
    /// The current version and those that it replaced, the newest first. A server that lists none has
    /// only the current one.
    #[serde(default = "Vec::new")]
    pub(crate) versions: Vec<V>,
}

/// The hashes of a store and of what tells clients how to ask it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Version {
    pub(crate) store: String,
    /// Empty for a catalog.
    pub(crate) plan: String,
    /// Only for a catalog.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) root: Option<String>,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) fn local(action: impl Into<String>) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::Local { action: action.into(), cause }
}

/// A token travels in a header, and a replica's identifier is shown to people.
pub(crate) fn check_word(what: &str, word: &str) -> Result<()> {
    if (1..=4096).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    Err(Error::Setting(format!(
        "{what} must be 1 to 4096 printable ASCII characters, without spaces"
    )))
}

/// Named outright, so that an application's own default provider is neither needed nor changed.
pub(crate) fn cryptography() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

/// A bearer token, which `Debug` does not show.
#[derive(Clone)]
pub(crate) struct Token(pub(crate) String);

impl std::fmt::Debug for Token {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Token(..)")
    }
}
