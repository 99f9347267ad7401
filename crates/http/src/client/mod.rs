//! The client. It trusts no server, and keeps the rules of privacy that concern the network.
//!
//! A `session` opens a `link` to each `endpoint`, with the settings from `builder`. It takes what all
//! servers have `published`, and then downloads their `answers`.

mod answers;
mod builder;
mod endpoint;
mod link;
mod published;
mod session;

pub use builder::Client;
pub use endpoint::Endpoint;
pub use session::{Download, Session, Wanted};
