//! The client. It trusts no server, and keeps the rules of privacy that concern the network.
//!
//! A `session` opens a `link` to each `endpoint`, with the settings from `builder`. It takes what all
//! servers have `published`, and then downloads their `answers`. A `catalog` takes the place of a session
//! for lookups by key.

mod answers;
mod builder;
mod catalog;
mod endpoint;
mod link;
mod published;
mod session;

pub use builder::Client;
pub use catalog::CatalogSession;
pub use endpoint::Endpoint;
pub use session::{Download, Session, Wanted};
