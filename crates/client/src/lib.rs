//! The client of `pssr`, as a state machine. It holds every rule that keeps a user private, and does no I/O.
//!
//! Most programs want `pssr::Client`, which drives this crate over HTTP. Use this crate to bring a transport of
//! your own.
//!
//! A server sees more than its query: it sees when requests come, how long they are, and when connections close.
//! So every job has four phases, and each is a type that the next one consumes.
//!
//! | phase | type | depends on the demand |
//! | --- | --- | --- |
//! | prepare | [`Search`] or [`PreparedDemand`] | yes, so it comes before the first request |
//! | exchange | [`Exchange`] | no |
//! | close | [`Closed`] | no |
//! | finish | [`LookupResults`] or [`Download`] | yes, so it comes after the last connection is closed or [released](Action::Release) |
//!
//! The exchange decides which version of the store to use, which servers to do without, when to retry and when
//! to give up, and it bounds and checks all that a server sends. A *driver* only carries out its requests, and
//! tells it what arrived and what time it is. This one makes one request at a time, which shows the whole loop.
//! A real one runs them side by side, so that it can abort a request to a server that has stalled.
//!
//! ```
//! use std::time::Instant;
//!
//! use pssr_client::{Action, Client, Error, Event, LookupResults, Request, Search};
//!
//! fn look_up(
//!     client: &Client,
//!     key: &str,
//!     mut http: impl FnMut(&Request) -> Vec<Event>,
//! ) -> Result<LookupResults, Error> {
//!     let mut exchange = client.search(&[Search::key(key)]);
//!     let clock = Instant::now();
//!     loop {
//!         match exchange.poll(clock.elapsed()) {
//!             Action::Send(id, request) => {
//!                 for event in http(&request) {
//!                     exchange.report(id, event);
//!                 }
//!             }
//!             Action::Abort(_) | Action::Release { .. } => {}
//!             Action::WaitUntil(time) => std::thread::sleep(time.saturating_sub(clock.elapsed())),
//!             _ => break,
//!         }
//!     }
//!     exchange.close(|| drop(http)).finish()
//! }
//! ```
//!
//! Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `client` | the starting point |
//! | `catalog`, `files` | lookups by key, and one retrieval of files |
//! | `results` | what lookups have found |
//! | `versions` | picks the version of the store, and gets what describes it |
//! | `servers` | asks the servers, retries, and does without the spare ones |
//! | `exchange` | the boundary to the driver |
//! | `options`, `storage`, `endpoint`, `protocol` | the settings, places for bytes, an address, and the routes |

mod catalog;
mod client;
mod endpoint;
mod error;
mod exchange;
mod fault;
mod files;
mod options;
#[doc(hidden)]
pub mod protocol;
mod results;
mod servers;
mod storage;
mod versions;

pub use bytes::Bytes;
pub use catalog::CatalogSession;
pub use client::Client;
pub use endpoint::Endpoint;
pub use error::Error;
pub use exchange::{
    Action, Closed, DEFAULT_KEEP_ALIVE, Event, Exchange, Request, RequestId, ResponseHead,
    TransportError,
};
pub use fault::{Fault, FaultKind, NewerVersion};
pub use files::{Download, FileSession};
pub use options::Options;
pub use pssr_lookup::{Cost, Entry, FetchMethod, Format, Found, Root, Search, Undecided};
pub use pssr_plan::{ErrorKind, PreparedDemand};
pub use results::{FoundRow, LookupResults};
pub use storage::{InMemory, Spool, Storage};
