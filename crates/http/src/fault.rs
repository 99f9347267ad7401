//! What is held against one server.

use std::fmt;

/// A server that a client had to do without. It prints as one line, free of control characters.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub(crate) server: u32,
    pub(crate) url: String,
    pub(crate) kind: FaultKind,
    pub(crate) cause: String,
}

/// What a server did wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// It could not be reached, was too slow, or refused.
    Down,
    /// It sent something wrong.
    False,
    /// It does not hold the version that the others do.
    OtherVersion,
}

impl Fault {
    /// The server's place among the endpoints, from 0.
    pub fn server(&self) -> u32 {
        self.server
    }

    /// Its URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// What it did wrong.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    /// The details.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.kind {
            FaultKind::Down => "is down",
            FaultKind::False => "is false",
            FaultKind::OtherVersion => "has another version",
        };
        write!(f, "{} {verdict}: {}", self.url, self.cause)
    }
}

/// `down`, `false` or `other-version`.
impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Down => "down",
            Self::False => "false",
            Self::OtherVersion => "other-version",
        })
    }
}
