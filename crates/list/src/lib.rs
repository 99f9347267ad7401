//! Reads a list as it is published, and gives its rows.
//!
//! A lookup in a catalog proves that a key is absent, so a row that was misread becomes a wrong answer
//! with a proof attached. Reading therefore has three outcomes.
//!
//! | the file | outcome |
//! | --- | --- |
//! | has one sensible reading | It is read so. |
//! | has several | It is read in a fixed way, with a warning that names another reading and its [`Setting`]. If the fixed way could lose rows unseen, the file is refused. |
//! | has none | It is refused with the line, the cause, and what gets past it. |
//!
//! Operators build their catalogs apart and compare the results. So a file that one release reads rightly
//! must give the same rows in every later one, and a new guess may add a warning but not change those rows.
//!
//! ```
//! use pssr_list::{Options, Reader, Row};
//!
//! let file = b"# Blocked hosts\n0.0.0.0 ads.example.com\n";
//! let mut reader = Reader::new(&file[..], &Options::new())?;
//! let mut row = Row::new();
//! while reader.read(&mut row)? {
//!     assert_eq!(row.key(), b"ads.example.com");
//! }
//! assert!(reader.finish().warnings().is_empty());
//! # Ok::<(), pssr_list::Problem>(())
//! ```
//!
//! | module | step |
//! | --- | --- |
//! | `unpack` | from compressed bytes to plain ones |
//! | `text` | from any encoding to UTF-8, with room to look ahead |
//! | `layout` | chooses one of the next three from a sample |
//! | `lines`, `table`, `json` | give rows, and hold each to the layout that the sample had |
//! | `shape` | says what a cell or a line looks like, which those guesses rest on |
//! | `reader` | runs the steps, skips bad rows on request, and keeps the [`Reading`] |

mod columns;
mod json;
mod layout;
pub mod limits;
mod lines;
mod options;
mod problem;
mod reader;
mod reading;
mod row;
mod shape;
mod table;
mod text;
mod unpack;

pub use columns::is_same_column;
pub use options::{Format, Options};
pub use problem::{Problem, ProblemKind, Setting};
pub use reader::{Reader, read_lines};
pub use reading::{Reading, Values};
pub use row::Row;
