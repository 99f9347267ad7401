//! Tests that span the library crates. Those of the command are in `crates/cli/tests`.

mod checker;
mod client;
mod compiler;
mod engine;
mod family_files;
mod figures;
mod formats;
mod layers;
mod privacy;
mod server;
mod store;
mod support;
