//! The client's side: a `search` goes through a `machine`, one round a level, and ends in an `outcome`.
//! The `windows` say how much each round fetches, and `absence` recognises an absence that means nothing.

mod absence;
mod machine;
mod outcome;
mod search;
mod windows;

pub use machine::Lookup;
pub use outcome::{Entry, Found};
pub use search::Search;
pub use windows::Cost;
