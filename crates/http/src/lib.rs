//! Private retrieval over HTTP: a [`Replica`] answers queries, and an [`HttpClient`] sends one to each replica.
//!
//! ```
//! use pssr_engine::Slices;
//! use pssr_engine::plan::{Field, Manifest, Plan};
//! use pssr_http::{HttpClient, Listener, Replica, Settings};
//!
//! let files = [("a", "one"), ("b", "two"), ("c", "three"), ("d", "four")];
//! let source = Slices::new(Manifest::describe(Field::GF256, &files)?, files.map(|(_, text)| text))?;
//! let plan = Plan::layered("contiguous:4,2".parse()?, 2)?;
//!
//! // In production, each replica has an operator of its own.
//! let start = || Listener::bind("127.0.0.1:0")?.spawn(Replica::new(source.clone(), &plan, Settings::new())?);
//! let servers = [start()?, start()?];
//!
//! let client = HttpClient::new([servers[0].url(), servers[1].url()])?;
//! let fetched = client.fetch(["b", "c"])?.files()?;
//! assert_eq!(fetched, [("b".into(), b"two".into()), ("c".into(), b"three".into())]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The features `server` and `client`, both on by default, select the halves. The client blocks, and needs no
//! async runtime. Its rules are those of `pssr-client`, and this crate supplies the sockets.

#[cfg(feature = "client")]
mod client;
#[cfg(feature = "client")]
mod deprecated;
#[cfg(any(feature = "client", feature = "server"))]
mod pem;
#[cfg(any(feature = "client", feature = "server"))]
mod protocol;
#[cfg(feature = "server")]
mod server;

#[cfg(feature = "client")]
pub use client::{CatalogSession, Download, HttpClient, Session};
#[cfg(feature = "client")]
#[allow(deprecated)]
#[doc(hidden)]
pub use deprecated::{Client, Findings, Wanted};
pub use pssr_catalog as catalog;
#[cfg(feature = "client")]
pub use pssr_client::{
    Endpoint, FetchMethod, FoundRow, LookupResults, NewerVersion, Options, PreparedDemand,
};
pub use pssr_client::{Error, ErrorKind, Fault, FaultKind};
#[cfg(feature = "server")]
pub use server::{Listener, Replica, Running, Settings, Shards, TlsIdentity};
