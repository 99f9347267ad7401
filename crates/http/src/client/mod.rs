//! The blocking client. Every rule is in `pssr-client`, and this supplies the sockets and the files.
//!
//! | module | job |
//! | --- | --- |
//! | `http_client` | the settings, and the jobs that take one call |
//! | `sessions` | servers that have agreed on a version, for several jobs |
//! | `download` | the answers to a retrieval, and their decoding |
//! | `transport` | carries out an exchange over HTTP/1.1 |
//! | `disk` | spools and the cache |

mod disk;
mod download;
mod http_client;
mod sessions;
mod transport;

pub(crate) use disk::Folders;
pub use download::Download;
pub use http_client::HttpClient;
pub use sessions::{CatalogSession, Session};
pub(crate) use transport::Transport;
