//! The boundary between the client's rules and the driver that carries out their requests.
//!
//! `messages` holds what crosses the boundary. `phases` holds the types that a driver calls, and `network` the
//! view that the rules have of the same exchange. `tasks` lets the rules run several requests side by side.

mod messages;
mod network;
mod phases;
mod tasks;

pub use messages::{Action, Event, Request, RequestId, ResponseHead, TransportError};
pub(crate) use network::{Network, OpenRequest};
pub use phases::{Closed, DEFAULT_KEEP_ALIVE, Exchange};
pub(crate) use tasks::Tasks;
