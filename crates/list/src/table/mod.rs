//! Reads CSV and its kin. A row's value is all its cells but the key.
//!
//! | module | job |
//! | --- | --- |
//! | `open` | the guesses in order: `comments`, the `dialect`, and the `header` among a `sample` of rows |
//! | `likeness` | tells a header from data |
//! | `rows` | gives each row, and holds it to those guesses |
//! | `split` | finds the cells of one row |

mod comments;
mod dialect;
mod header;
mod likeness;
mod open;
mod rows;
mod sample;
mod split;

pub(crate) use open::{Expected, open};
pub(crate) use rows::Rows;
