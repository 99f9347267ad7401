//! `pssr-client`, as the JavaScript package calls it. It holds no rule of its own.
//!
//! | module | job |
//! | --- | --- |
//! | `client` | the servers, the options and the searches, which start a job |
//! | `job` | one job's exchange, which JavaScript carries out with `fetch` |
//! | `results` | hands what was found to JavaScript |
//! | `failure` | an error, with its kind |

mod client;
mod failure;
mod job;
mod results;

pub use client::{Client, Searches, Settings};
pub use failure::Failure;
pub use job::Job;
