//! The `pssr` binary, run as people and scripts run it.

#![cfg(unix)]

mod catalogs;
mod cpus;
mod docs;
mod failures;
mod habits;
mod lists;
mod lookups;
mod network;
mod nginx;
mod past_limits;
mod proxy;
mod refusals;
mod released;
mod replacing;
mod shards;
mod support;
mod switching;
mod threshold;
mod workflow;
