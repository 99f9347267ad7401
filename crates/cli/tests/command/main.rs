//! The `pssr` binary, run as people and scripts run it.

#![cfg(unix)]

mod cpus;
mod docs;
mod failures;
mod network;
mod proxy;
mod support;
mod workflow;
