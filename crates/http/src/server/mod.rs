//! The server: one replica, and the HTTP machinery that serves it.
//!
//! A query goes through these steps, and each step bounds the memory that it can take:
//!
//! 1. The `listener` accepts a `connection`, once fewer than the maximum are open.
//! 2. `routes` checks the token, and `upload` reads the body. Its bytes count against a shared budget.
//! 3. The query takes a `permit`, once the heap's bound has room for it.
//! 4. `checked_query` parses it, and refuses it if it exceeds the `limits`.
//! 5. `local_answer` or `sharded_answer` produces the answer, only just ahead of the client.
//!
//! Each module uses only those that come after it in this table.
//!
//! | module | job |
//! | --- | --- |
//! | `listener`, `connection` | accept connections, and run HTTP on each |
//! | `tls`, `write_timeout` | the certificate, and the timeout for clients that stop reading |
//! | `routes`, `checked_query`, `upload`, `refusal` | turn a request into a response |
//! | `held_status` | lets the status leave together with a quick answer |
//! | `local_answer`, `sharded_answer` | compute an answer here, or sum it from shards |
//! | `body`, `permit` | carry an answer to its response, and count the queries in flight |
//! | `replica` | the state that all requests share |
//! | `origins` | which pages may read the responses |
//! | `version_set`, `served_version` | the versions that are served, and one of them |
//! | `shards` | a store that lies on other machines |
//! | `batcher` | lets short answers share a pass over the store |
//! | `capacity` | the budgets for connections and uploads |
//! | `limits`, `settings` | the limits on a query and on the heap, and the operator's choices behind them |
//! | `answer`, `metrics` | helpers for the engine's answer, and counters |

mod answer;
mod batcher;
mod body;
mod capacity;
mod checked_query;
mod connection;
mod held_status;
mod limits;
mod listener;
mod local_answer;
mod metrics;
mod origins;
mod permit;
mod refusal;
mod replica;
mod routes;
mod served_version;
mod settings;
mod sharded_answer;
mod shards;
mod tls;
mod upload;
mod version_set;
mod write_timeout;

pub use listener::{Listener, Running};
pub use replica::Replica;
pub use settings::Settings;
pub use shards::Shards;
pub use tls::TlsIdentity;
