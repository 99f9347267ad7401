//! Balanced plans: from constructions and integer programs to counts, and from counts to tables.

pub(crate) mod construction;
pub(crate) mod counts;
mod integer;
mod lowering;
mod rounding;
mod search;
mod steps;
mod trade_off;

pub(crate) use search::{Goal, Search};
pub use steps::derive_table;
pub use trade_off::TradeOff;
