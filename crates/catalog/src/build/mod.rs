//! From rows in any order to a catalog. Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `builder` | the steps in order |
//! | `folder`, `table`, `lines` | turn an input into rows |
//! | `header`, `separator`, `record`, `text`, `options` | find out how a text was saved, and split it |
//! | `merge`, `sorter` | sort rows in bounded memory, and join those of one key |
//! | `tally` | the sizes of the entries, and the size of page that suits them |

mod builder;
mod folder;
mod header;
mod keys;
mod lines;
mod merge;
mod options;
mod record;
mod rows;
mod separator;
mod sorter;
mod table;
mod tally;
mod text;

pub use builder::{Builder, Built};
pub use options::TextOptions;
pub use rows::read_rows;
