//! What the server and the client must agree on. `docs/http-api.md` describes it.
//!
//! This module is public only for the server in `pssr-http`, and may change in any release.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

pub const INFO: &str = "/v1/info";
pub const MANIFEST: &str = "/v1/manifest";
pub const PLAN: &str = "/v1/plan";
pub const ROOT: &str = "/v1/root";
pub const ANSWER: &str = "/v1/answer";
pub const BINARY: &str = "application/octet-stream";

/// The forms of query that every server reads, unless it is of the first release.
pub const BASIC_FORMS: [&str; 3] = ["listed", "dense", "weighted"];
pub const SHORT: &str = "short";
pub const BUCKETS: &str = "buckets";

/// The most versions that a replica keeps, and that a client reads of its list.
pub const MOST_VERSIONS: usize = 64;

/// Who a replica is, and what it serves. Keys that a reader does not know are ignored.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Info {
    pub replica: String,
    #[serde(flatten)]
    pub current: ListedVersion,
    /// The current version and those that it replaced, the newest first. A server that lists none has
    /// only the current one.
    #[serde(default)]
    pub versions: Vec<ListedVersion>,
}

/// A version as a server lists it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ListedVersion {
    #[serde(flatten)]
    pub version: Version,
    #[serde(flatten)]
    pub lengths: Lengths,
    /// The forms of query that the server answers for this version. Older servers give no list, and read neither
    /// [`SHORT`] nor [`BUCKETS`].
    #[serde(default)]
    pub forms: Vec<String>,
}

/// The hashes of a store and of what tells clients how to ask it.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Version {
    pub store: String,
    /// Empty for a catalog.
    pub plan: String,
    /// Only for a catalog.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root: Option<String>,
}

/// The lengths of a version's files, which let a client bound each download before it starts. Older servers
/// leave them out, so they take no part in comparing versions.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Lengths {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub manifest_bytes: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub plan_bytes: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub root_bytes: Option<u64>,
}

/// Checks a token, which travels in a header, or a replica's identifier, which is shown to people.
pub fn check_word(what: &str, word: &str) -> Result<()> {
    if (1..=4096).contains(&word.len()) && word.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    Err(Error::Setting(format!(
        "{what} must be 1 to 4096 printable ASCII characters, without spaces"
    )))
}

/// A bearer token, which `Debug` does not show.
#[derive(Clone)]
pub struct Token(pub String);

impl std::fmt::Debug for Token {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Token(..)")
    }
}
