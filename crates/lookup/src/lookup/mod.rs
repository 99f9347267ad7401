//! The client's side: a `batch` of searches goes down the index level by level, and each ends in an `outcome`.
//!
//! | module | job |
//! | --- | --- |
//! | `search`, `options` | what is looked for, and what the servers may be sent |
//! | `windows`, `schedule`, `cost` | how many pages each level gives, in which rounds, and for how many bytes |
//! | `position`, `retrievals` | one search's step down, and the queries of one round |
//! | `batch`, `single` | the state machine, and its form for one key |
//! | `outcome`, `absence` | read the entries, and recognise an absence that means nothing |

mod absence;
mod batch;
mod cost;
mod options;
mod outcome;
mod position;
mod retrievals;
mod schedule;
mod search;
mod single;
mod windows;

pub use batch::BatchLookup;
pub use cost::Cost;
pub use options::BatchOptions;
pub use outcome::{Entry, Found};
pub use schedule::FetchMethod;
pub use search::Search;
pub use single::Lookup;
