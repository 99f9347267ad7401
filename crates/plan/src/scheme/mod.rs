//! The schemes. Each has one module that builds and checks its plans, draws its queries, says what they cost, and
//! reads and writes its part of a plan's file, all behind the trait in `method`.
//!
//! To add a scheme, write such a module, and add a variant to [`Scheme`] and a line to `registry`. A scheme that
//! takes one message from each of several classes implements the traits in `by_class`, and then serves lookups too.

mod balanced;
mod by_class;
mod classes;
mod coded;
mod every_draw;
mod layered;
mod method;
mod placement;
mod plain;
mod plan;
mod registry;
mod runs;
mod shuffle;
mod threshold;

pub use method::Scheme;
pub(crate) use method::{Draft, Recipe};
pub(crate) use placement::Placement;
pub use plan::Plan;
pub use runs::{QueryRandomness, Runs};
