//! The checks that stand between a solver, or a file, and a [`Plan`](crate::Plan).
//!
//! They share no code with whatever built the queries and the steps.

mod budget;
mod carried;
mod correctness;
mod matching;
mod polynomials;
mod privacy;

pub(crate) use budget::within_budget;
pub(crate) use carried::carried_by;
pub(crate) use correctness::{Ring, retrieval_decodes, table_decodes};
pub(crate) use matching::are_enough_buckets;
pub(crate) use privacy::{no_subpacket_twice, same_shape};
