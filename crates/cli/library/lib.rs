//! Private information retrieval: look up keys, or fetch files, so that no server learns which.
//!
//! It takes two or more servers that hold the same data and do not collude. This crate is both the `pssr` command
//! and the one library that a program needs. By default it builds all of that, so name the features that you use:
//!
//! ```toml
//! pssr = { version = "0.1", default-features = false, features = ["client"] }
//! ```
//!
//! | feature | what it adds |
//! | --- | --- |
//! | `client` | [`Client`], which looks up keys and fetches files over HTTP |
//! | `server` | [`Replica`] and [`Listener`], which answer clients |
//! | `build` | [`CatalogBuilder`], with its readers of tables, lists and archives |
//! | `compiler` | [`compiler`], which solves for the plan with the least download |
//! | `command` | all of those, and the command |
//! | `command-without-faer` | the command, which then builds sooner and solves the largest programs more slowly |
//!
//! # Look up a key
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("drugs.store");
//! # let mut builder = pssr::CatalogBuilder::new(&path)?;
//! # let table = "drug,treats\nallopurinol,gout\nsalbutamol,asthma\n";
//! # builder.add_list(table.as_bytes(), &pssr::ListOptions::new().with_file_name("drugs.csv"))?;
//! # builder.finish(|_, _| {})?;
//! # let serve = || pssr::Listener::bind("127.0.0.1:0")?.spawn(pssr::Replica::for_store(pssr::Store::open(&path)?, None, pssr::Settings::new())?);
//! # let servers = [serve()?, serve()?];
//! # let [first_url, second_url] = [servers[0].url(), servers[1].url()];
//! let client = pssr::Client::new([first_url, second_url])?;
//! let results = client.lookup(["allopurinol", "unobtainium"])?;
//!
//! // The second key has no row, so it is proved absent.
//! let treated: Vec<_> = results.rows().map(|row| row.cell("treats")).collect();
//! assert_eq!(treated, [Some("gout")]);
//!
//! for newer in results.newer_versions() {
//!     eprintln!("warning: {newer}");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The client refuses plain HTTP beyond loopback, checks every byte against a hash that all the servers name, and
//! does nothing that depends on a key while any of them can watch. [`Client::search`] takes prefixes, ranges and
//! digests as well. [`Options`] pin a catalog, hide the number of keys, and allow for servers that collude or fail.
//!
//! # Fetch files
//!
//! ```
//! # use pssr::engine::Slices;
//! # use pssr::plan::{Field, Manifest};
//! # let files = [("asthma.txt", "Use the inhaler."), ("gout.txt", "Drink water.")];
//! # let store = Slices::new(Manifest::describe(Field::GF256, &files)?, files.map(|(_, text)| text))?;
//! # let serve = || pssr::Listener::bind("127.0.0.1:0")?.spawn(pssr::Replica::for_store(store.clone(), None, pssr::Settings::new())?);
//! # let servers = [serve()?, serve()?];
//! # let [first_url, second_url] = [servers[0].url(), servers[1].url()];
//! let client = pssr::Client::new([first_url, second_url])?;
//! let files = client.fetch(["gout.txt"])?.files()?;
//! assert_eq!(files, [("gout.txt".into(), b"Drink water.".into())]);
//!
//! let error = client.fetch(["scurvy.txt"]).unwrap_err();
//! assert_eq!(error.kind(), pssr::ErrorKind::Demand);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Every error has a [kind](ErrorKind). After [`ErrorKind::WrongAnswer`], do not ask again: a server can spoil
//! part of its answer, and would learn from a second request that you needed that part.
//!
//! # Build a catalog
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(folder.path())?;
//! # std::fs::write("drugs.csv", "drug,treats\nallopurinol,gout\nsalbutamol,asthma\n")?;
//! let mut builder = pssr::CatalogBuilder::new("drugs.store")?;
//! let options = pssr::ListOptions::new().with_file_name("drugs.csv");
//! let report = builder.add_list(std::fs::File::open("drugs.csv")?, &options)?;
//!
//! // A row that was misread would be proved absent, so never drop these.
//! for warning in report.reading().warnings() {
//!     eprintln!("warning: {warning}");
//! }
//! let catalog = builder.finish(|_done, _total| {})?.into_catalog();
//! assert_eq!(catalog.root().keys(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To serve the files of a folder instead, pack them with a [`Packer`].
//!
//! # Serve a store
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(folder.path())?;
//! # let mut builder = pssr::CatalogBuilder::new("drugs.store")?;
//! # builder.add("allopurinol", "gout")?;
//! # builder.finish(|_, _| {})?;
//! let store = pssr::Store::open("drugs.store")?;
//! let replica = pssr::Replica::for_store(store, None, pssr::Settings::new())?;
//!
//! // The server runs on threads of its own, until this value is dropped.
//! let server = pssr::Listener::bind("127.0.0.1:0")?.spawn(replica)?;
//! assert_eq!(pssr::Client::new([server.url()])?.open_catalog()?.root().keys(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! In public, add [`Listener::with_tls`], and have a different operator run each server. The default [`Settings`]
//! bound what any client can make the server compute or hold in memory.
//!
//! # Going further
//!
//! The modules below are the crates that this one is made of. [`engine`] answers queries from your own buffers,
//! [`plan`] holds the schemes and their formats, and [`state_machine`] is the client without its sockets, for a
//! transport of your own.

// The page above describes every feature, so some of its links lead nowhere in a build that has only a few.
#![cfg_attr(not(feature = "command"), allow(rustdoc::broken_intra_doc_links))]

pub use pssr_catalog as catalog;
#[cfg(feature = "build")]
pub use pssr_catalog::{Builder as CatalogBuilder, list::Options as ListOptions};
pub use pssr_catalog::{Found, Root, Search};
pub use pssr_client as state_machine;
pub use pssr_client::{Error, ErrorKind};
#[cfg(feature = "compiler")]
pub use pssr_compiler as compiler;
pub use pssr_engine as engine;
pub use pssr_engine::{Cancel, Packer, Store};
#[cfg(any(feature = "client", feature = "server"))]
pub use pssr_http as http;
#[cfg(feature = "client")]
pub use pssr_http::{
    CatalogSession, Download, Endpoint, Fault, FaultKind, FetchMethod, FoundRow,
    HttpClient as Client, LookupResults, NewerVersion, Options, PreparedDemand, Session,
};
#[cfg(feature = "server")]
pub use pssr_http::{Listener, Replica, Running, Settings};
pub use pssr_plan as plan;

/// Compiles the README's example along with this crate's own.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;
