//! The one error type of this crate.

use std::io;

use itertools::Itertools;

use crate::fault::{Fault, FaultKind};

/// Why a server could not start, or a client could not retrieve.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A plan, a manifest or a demand is unfit.
    #[error(transparent)]
    Plan(#[from] pssr_engine::plan::Error),
    /// Answers could not be decoded, or a file could not be written.
    #[error(transparent)]
    Engine(#[from] pssr_engine::Error),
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
    Catalog(#[from] pssr_catalog::Error),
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
    /// The servers fall into groups that name different versions, and either group could be the false one.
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
