//! One replica, and how it is served. Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `listener` | connections |
//! | `routes`, `refusal`, `upload` | from a request to a response |
//! | `stream` | an answer's body, computed just ahead of its reader |
//! | `replica` | the state that all requests share |
//! | `shelf`, `served` | the versions that are served, and one of them |
//! | `batcher` | short answers that share a pass over the store |
//! | `answer`, `settings`, `metrics` | the engine's answer, an operator's choices, and counters |

mod answer;
mod batcher;
mod listener;
mod metrics;
mod refusal;
mod replica;
mod routes;
mod served;
mod settings;
mod shelf;
mod stream;
mod upload;

pub use listener::{Listener, Running};
pub use replica::Replica;
pub use settings::Settings;
