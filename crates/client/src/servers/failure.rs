//! Why an attempt failed, and why a server was given up.

use std::time::Duration;

use crate::error::Error;
use crate::exchange::TransportError;
use crate::fault::{Fault, FaultKind};

/// Why one attempt at a request failed.
pub(crate) enum AttemptError {
    /// Nothing listens at the address. That is worth retrying only while the server is needed.
    Unreachable(String),
    /// A connection that was shared with other requests was closed before any of the response came.
    Closed(String),
    /// The connection failed, or the server is busy and may have said for how long.
    Transient { cause: String, retry_after: Option<Duration> },
    /// The server refused, or sent something wrong, so another attempt would not help.
    Permanent(FaultKind, String),
    /// The whole job must fail, however many servers are spare.
    Fatal(Error),
}

/// Why a server was given up, after any retries.
pub(crate) enum LinkError {
    /// A spare server makes up for this.
    Fault(Fault),
    /// The whole job must fail, however many servers are spare.
    Fatal(Error),
}

impl AttemptError {
    pub(crate) fn transient(cause: impl Into<String>) -> Self {
        Self::Transient { cause: cause.into(), retry_after: None }
    }

    /// The server sent something that no correct server sends.
    pub(crate) fn wrong(cause: impl Into<String>) -> Self {
        Self::Permanent(FaultKind::False, cause.into())
    }
}

impl From<Error> for AttemptError {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl From<TransportError> for AttemptError {
    fn from(error: TransportError) -> Self {
        match error {
            TransportError::Unreachable(cause) => Self::Unreachable(cause),
            TransportError::Closed(cause) => Self::Closed(cause),
            TransportError::Broken(cause) => Self::transient(cause),
            TransportError::Protocol(cause) => Self::Permanent(FaultKind::Down, cause),
        }
    }
}
