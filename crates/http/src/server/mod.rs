//! One replica, and how it is served. Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `listener` | connections |
//! | `routes`, `bound`, `refusal`, `upload` | from a request to a response |
//! | `stream`, `gather` | an answer's body, computed here or summed from shards, just ahead of its reader |
//! | `outlet` | joins that work to the response |
//! | `replica` | the state that all requests share |
//! | `shelf`, `served` | the versions that are served, and one of them |
//! | `shards` | a store that lies on other machines |
//! | `batcher` | short answers that share a pass over the store |
//! | `answer`, `settings`, `metrics` | the engine's answer, an operator's choices, and counters |

mod answer;
mod batcher;
mod bound;
mod gather;
mod listener;
mod metrics;
mod outlet;
mod refusal;
mod replica;
mod routes;
mod served;
mod settings;
mod shards;
mod shelf;
mod stream;
mod upload;

pub use listener::{Listener, Running};
pub use replica::Replica;
pub use settings::Settings;
pub use shards::Shards;
