//! Balanced plans: from constructions and integer programs to counts, and from counts to tables.
//!
//! The `search` looks for counts at each share. It starts from a construction, and asks the
//! `integer` programs for better ones, with a `rounding` beside the solver. Where the optimal rate is
//! hard to reach, a `diver` tries one `dive` after another on a second thread. The `lowering` gives the
//! best counts their subpackets, and `steps` finds the cancellations that decode them.

mod dive;
mod diver;
mod integer;
mod lowering;
mod rounding;
mod search;
mod steps;

pub(crate) use search::BalancedSearch;
pub use steps::derive_table;
