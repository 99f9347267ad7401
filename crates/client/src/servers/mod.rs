//! Requests to the servers. Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `group` | asks all the servers at once, and does without the spare ones that fail |
//! | `answer` | downloads one answer, and resumes it after a failure |
//! | `link` | sends requests to one server, and retries them |
//! | `response` | reads one response, and gives it up when it stalls |
//! | `failure` | why an attempt failed, which decides what happens next |

mod answer;
mod failure;
mod group;
mod link;
mod response;

pub(crate) use answer::download_answer;
pub(crate) use failure::{AttemptError, LinkError};
pub(crate) use group::Servers;
pub(crate) use link::Link;
pub(crate) use response::Response;
