//! Tests that span the library crates. Those of the command are in `crates/cli/tests`.

mod catalog_checks;
mod catalog_inputs;
mod catalog_privacy;
mod catalog_support;
mod catalogs;
mod checker;
mod client;
mod compiler;
mod decoder;
mod engine;
mod events;
mod family_files;
mod figures;
mod formats;
mod layers;
mod padded;
mod privacy;
mod relay;
mod retrieval_checks;
mod server;
mod shards;
mod store;
mod support;
mod threshold;
mod threshold_privacy;
mod versions;
