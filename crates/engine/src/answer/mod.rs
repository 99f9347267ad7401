//! A server's side: a query bound to a source, and the ways to take its answer.
//!
//! | module | job |
//! | --- | --- |
//! | `public`, `parts` | the [`Answer`] that callers hold |
//! | `output`, `batch` | cut an answer, or many, into spans for threads |
//! | `fill` | computes one span, piece by piece |
//! | `listed`, `classes` | a piece whose terms are listed, and one that is `dense`, `weighted` or in `buckets` |
//! | `task`, `finder` | what those need at hand, and where a term's bytes lie |
//! | `layout`, `spans`, `cost` | what follows from the query alone |

mod batch;
mod buckets;
mod classes;
mod cost;
mod dense;
mod fill;
mod finder;
mod layout;
mod listed;
mod output;
mod parts;
mod public;
mod spans;
mod task;
mod weighted;

pub use cost::most_cost;
pub use parts::{Part, Parts};
pub use public::Answer;
