//! Private retrieval over HTTP: a [`Replica`] answers queries, and a [`Client`] sends one to each.
//!
//! ```
//! use pssr_engine::Slices;
//! use pssr_engine::plan::{Field, Manifest, Plan};
//! use pssr_http::{Client, Endpoint, Listener, Replica, Settings, Wanted};
//!
//! let files = [("a", "one"), ("b", "two"), ("c", "three"), ("d", "four")];
//! let source = Slices::new(Manifest::describe(Field::GF256, &files)?, files.map(|(_, text)| text))?;
//! let plan = Plan::layered("contiguous:4,2".parse()?, 2)?;
//!
//! // In earnest, each replica has an operator of its own.
//! let start = || Listener::bind("127.0.0.1:0")?.spawn(Replica::new(source.clone(), &plan, Settings::new())?);
//! let servers = [start()?, start()?];
//!
//! let endpoints = [Endpoint::new(servers[0].url())?, Endpoint::new(servers[1].url())?];
//! let session = Client::new().connect(&endpoints)?;
//! let download = session.download(Wanted::Names(&["b", "c"]), std::env::temp_dir(), |_, _| {})?;
//! assert_eq!(download.decoder()?.to_vecs()?, [&b"two"[..], b"three"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The features `server` and `client`, both on by default, select the halves. The client blocks, and
//! needs no async runtime.

#[cfg(feature = "client")]
mod client;
mod error;
mod fault;
#[cfg(any(feature = "client", feature = "server"))]
mod pem;
#[cfg(any(feature = "client", feature = "server"))]
mod protocol;
#[cfg(feature = "server")]
mod server;

#[cfg(feature = "client")]
pub use client::{CatalogSession, Client, Download, Endpoint, Findings, Session, Wanted};
pub use error::Error;
pub use fault::{Fault, FaultKind};
pub use pssr_catalog as catalog;
#[cfg(feature = "server")]
pub use server::{Listener, Replica, Running, Settings, Shards, TlsIdentity};
