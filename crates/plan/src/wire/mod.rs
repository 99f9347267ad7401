//! What goes over the wire: a query, and the header of its answer.
//!
//! A query is a list of symbols, and a symbol is a sum in one of three forms. It may list its terms. It may be
//! `dense`, with one of its `digits` for each message of a `class`. Or it may be `weighted`, with a factor for each
//! subpacket of those messages. Those `members` are either listed in the query, or are one of the `buckets` that it
//! deals the store into. In a short query, a `point_key` stands for the digits.
//!
//! Within a replica, each shard takes the terms of a query that lie in its `shard_range`, and gives a `part` of the answer.
//! A server bounds the `memory` that a query takes before it allocates any.

mod answer;
mod buckets;
mod class;
mod dense;
mod digits;
mod members;
mod memory;
mod part;
mod point_key;
mod query;
mod shard_range;
mod symbol;
mod term;
mod weighted;

pub use answer::AnswerHeader;
pub use buckets::Buckets;
pub(crate) use buckets::{Bucket, check_per_table};
pub(crate) use class::Class;
pub use class::Run;
pub use dense::Dense;
pub(crate) use digits::Digits;
pub(crate) use members::Members;
pub use part::PartHeader;
pub(crate) use point_key::KeyRandomness;
pub use query::Query;
pub(crate) use query::check_answer_length;
pub use shard_range::ShardRange;
pub use symbol::Symbol;
pub use term::Term;
pub(crate) use term::{
    check_terms, read_coefficient, read_terms, skip_terms, write_coefficient, write_sum,
    write_terms,
};
pub use weighted::Weighted;
