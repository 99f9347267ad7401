//! The client. It trusts no server, and keeps the rules of privacy that concern the network. Each module
//! uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `session`, `catalog` | one retrieval of files, and lookups by key |
//! | `published`, `answers` | downloads a manifest, a plan or a root, and an answer |
//! | `versions` | picks among the versions that the servers hold |
//! | `servers` | asks them all at once, and does without the spare ones |
//! | `link`, `patience` | requests to one server, and when to stop trying it |
//! | `builder`, `endpoint` | the settings, and an address |

mod answers;
mod builder;
mod catalog;
mod endpoint;
mod link;
mod patience;
mod published;
mod servers;
mod session;
mod versions;

pub use builder::Client;
pub use catalog::{CatalogSession, Findings};
pub use endpoint::Endpoint;
pub use session::{Download, Session, Wanted};
