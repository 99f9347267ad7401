//! From rows in any order to a catalog. Each module uses only those that come after it here.
//!
//! | module | job |
//! | --- | --- |
//! | `builder` | the steps in order |
//! | `text` | a shorter way to read a list, with fewer settings and with messages as text |
//! | `folder`, `list` | turn an input into rows; `pssr-list` does the reading of a list |
//! | `merge`, `sorter` | sort rows in bounded memory, and join those of one key |
//! | `keys` | puts a key into the form in which it is stored |
//! | `tally` | the sizes of the entries, and the size of page that suits them |

mod builder;
mod folder;
mod keys;
mod list;
mod merge;
mod page_size;
mod sorter;
mod tally;
mod text;

pub use builder::{Builder, Built};
pub use list::{DigestCase, ListError, ListReport, preview_list};
pub use text::{TextOptions, read_rows};
