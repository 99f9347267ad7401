//! One replica, and how it is served. Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `listener` | connections |
//! | `routes`, `refusal`, `upload` | from a request to a response |
//! | `stream` | an answer's body, computed just ahead of its reader |
//! | `replica` | what is served, and the state that all requests share |
//! | `batcher` | short answers that share a pass over the store |
//! | `answer`, `settings`, `metrics` | the engine's answer, an operator's choices, and counters |

mod answer;
mod batcher;
mod listener;
mod metrics;
mod refusal;
mod replica;
mod routes;
mod settings;
mod stream;
mod upload;

pub use listener::{Listener, Running};
pub use replica::Replica;
pub use settings::Settings;
