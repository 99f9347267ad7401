//! Lets the machine choose the kernel's strategy, by timing real work.
//!
//! Each kind of work has a `race` of its own, shared by the whole process. The first megabytes of the
//! work try the strategies in turn, so nothing is computed twice, and no output depends on the winner.

mod machine;
mod race;
mod tuner;

pub use machine::Work;
pub(crate) use machine::{Machine, Shape, Tuned};
