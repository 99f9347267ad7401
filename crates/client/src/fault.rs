//! What a client reports about single servers, although its job has succeeded.

use std::fmt;

use pssr_plan::printable;

/// A server that a client had to do without. It prints as one line, free of control characters.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub(crate) server: u32,
    pub(crate) url: String,
    pub(crate) kind: FaultKind,
    pub(crate) cause: String,
}

/// Why a client did without a server.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// It could not be reached, was too slow, or refused.
    Down,
    /// It sent something wrong, so it is faulty or malicious.
    False,
    /// It does not hold the version that the others do.
    OtherVersion,
    /// It gave the same identifier as another server. That is no verdict on it, since the other may be the one
    /// that lies.
    SameIdentifier,
}

impl Fault {
    /// `cause` may hold text from the server.
    pub(crate) fn new(server: u32, url: impl ToString, kind: FaultKind, cause: &str) -> Self {
        Self { server, url: url.to_string(), kind, cause: printable(cause).into() }
    }

    /// The server's position among the endpoints, counted from 0.
    pub fn server(&self) -> u32 {
        self.server
    }

    /// The server's URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The class of the fault.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    /// What happened, in words.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let summary = match self.kind {
            FaultKind::Down => "is down",
            FaultKind::False => "is false",
            FaultKind::OtherVersion => "has another version",
            FaultKind::SameIdentifier => "was left out",
        };
        write!(f, "{} {summary}: {}", self.url, self.cause)
    }
}

/// `down`, `false`, `other-version` or `same-identifier`.
impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Down => "down",
            Self::False => "false",
            Self::OtherVersion => "other-version",
            Self::SameIdentifier => "same-identifier",
        })
    }
}

/// A server that lists a newer version than the one that the client used. It prints as one line.
///
/// That is ordinary while operators switch to a new store. If it lasts, some server is behind, or is holding
/// clients to the old store.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NewerVersion {
    pub(crate) server: u32,
    pub(crate) url: String,
}

impl NewerVersion {
    /// The server's position among the endpoints, counted from 0.
    pub fn server(&self) -> u32 {
        self.server
    }

    /// The server's URL.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl fmt::Display for NewerVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} lists a newer version than the one that was used, so the result may be out of date",
            self.url
        )
    }
}
