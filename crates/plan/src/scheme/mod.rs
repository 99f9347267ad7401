//! The schemes. Each has one module that builds and checks its plans, draws its queries, says what they cost, and
//! reads and writes its part of a plan's file, all behind the trait in `method`.
//!
//! To add a scheme, write such a module, and add a variant to [`Scheme`] and a line to `registry`. A scheme that
//! takes one message from each of several classes implements the traits in `by_class`, and then serves lookups and
//! `buckets` too. A client without a manifest draws through `runs` and `any_records`.

mod any_records;
mod balanced;
mod buckets;
mod by_class;
mod cancellation;
mod class_schemes;
mod classes;
mod coded;
mod every_draw;
mod every_record;
mod layered;
mod linear;
mod matching;
mod method;
mod placement;
mod plain;
mod plan;
mod registry;
mod runs;
mod short;
mod shuffle;
mod tables;
mod threshold;

pub use any_records::{AnyRecords, BucketRandomness};
pub use method::Scheme;
pub(crate) use method::{Draft, Recipe};
pub(crate) use placement::Placement;
pub use plan::Plan;
pub use runs::{QueryRandomness, Runs};
pub(crate) use short::check_short_queries;
