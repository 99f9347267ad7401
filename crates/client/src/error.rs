//! The error type of the client, which the server shares.

use std::fmt::Display;
use std::io;

use itertools::Itertools;
use pssr_plan::ErrorKind;

use crate::fault::{Fault, FaultKind};

/// Why a client's job failed, or why a server could not start. Match on its [`kind`](Self::kind).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A plan, a manifest or a demand is unfit.
    #[error(transparent)]
    Plan(#[from] pssr_plan::Error),
    /// Answers could not be decoded, or a file could not be written.
    #[error(transparent)]
    Engine(#[from] pssr_core::Error),
    /// An address, a certificate or another setting is unfit.
    #[error("{0}")]
    Setting(String),
    /// Going on could reveal the demand, so the client did not.
    #[error("{0}")]
    NotPrivate(String),
    /// A server failed, refused, or sent something wrong.
    #[error("{url}: {cause}")]
    #[non_exhaustive]
    Server {
        /// The server.
        url: String,
        /// What it did, free of control characters.
        cause: String,
        /// What sort of failure that is.
        kind: FaultKind,
    },
    /// Something failed on this machine.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Local {
        /// What could not be done.
        action: String,
        /// What the system reported.
        cause: io::Error,
    },
    /// A catalog is unfit, or a lookup in it failed.
    #[error(transparent)]
    Catalog(#[from] pssr_lookup::Error),
    /// The servers hold a catalog, where files and a plan were expected.
    #[error("{url} serves a catalog, which is searched by key: use `pssr lookup`")]
    #[non_exhaustive]
    ServesCatalog {
        /// One of the servers.
        url: String,
    },
    /// More servers failed than are spare.
    #[error(
        "{} servers failed, and only {spare} may{}",
        faults.len(),
        faults.iter().map(|fault| format!("\n  {fault}")).join("")
    )]
    #[non_exhaustive]
    TooManyFaults {
        /// How many are spare.
        spare: u32,
        /// Each that failed.
        faults: Vec<Fault>,
    },
    /// The servers fall into groups that name different versions, and either group could be the malicious one.
    #[error(
        "{first} and {second} name different stores, and with so many servers spare, either side could be \
         the false one\n  pin the right one with --manifest or --root, or lower --spare"
    )]
    #[non_exhaustive]
    Split {
        /// A server of one group.
        first: String,
        /// A server of the other.
        second: String,
    },
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Plan(error) => error.kind(),
            Self::Engine(error) => error.kind(),
            Self::Catalog(error) => error.kind(),
            Self::Setting(_) => ErrorKind::Argument,
            Self::NotPrivate(_) => ErrorKind::NotPrivate,
            Self::Local { .. } => ErrorKind::Io,
            Self::Server { .. }
            | Self::ServesCatalog { .. }
            | Self::TooManyFaults { .. }
            | Self::Split { .. } => ErrorKind::Server,
        }
    }

    /// An [`Error::Local`], for a driver: `action` says what could not be done on this machine.
    pub fn local(action: impl Into<String>, cause: io::Error) -> Self {
        Self::Local { action: action.into(), cause }
    }

    pub(crate) fn same_server(first: impl Display, second: impl Display) -> Self {
        Self::NotPrivate(format!(
            "{first} and {second} are the same server, which would learn the demand from two queries"
        ))
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
