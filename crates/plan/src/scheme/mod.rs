//! The schemes. Each has one module that builds and checks its plans, draws its queries, says what
//! they cost and writes itself down, all behind the trait in `method`.
//!
//! A new scheme is a module like those, a variant of [`Scheme`], and a line in `registry`.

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
pub use runs::{Runs, Unaimed};
