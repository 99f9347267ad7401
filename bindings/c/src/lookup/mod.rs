//! Lookups in a catalog: a driver for `pssr-client`, whose transport is the caller's. Every rule that keeps a user
//! private is in that crate. Its types hold Rust to the order of the phases, and `phases` holds C to it with codes.
//!
//! | module | job |
//! | --- | --- |
//! | `reports` | what the caller's transport says has happened |
//! | `phases` | one lookup: prepare, exchange, close and finish |
//! | `action` | what the transport is asked to do |
//! | `results` | what was found |
//! | `client`, `search` | the servers and the settings, and what to look for |

pub mod action;
pub mod client;
pub mod phases;
pub mod reports;
pub mod results;
pub mod search;
