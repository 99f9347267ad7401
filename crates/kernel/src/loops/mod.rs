//! The loops, each written once for all backends.
//!
//! | loop | sums |
//! | --- | --- |
//! | `cells` | many short lists of terms, each into its own cell; `direct` takes the whole ones, and `combine` those with products |
//! | `rows` | many slices into one |
//! | `spaced` | chosen rows of one slice into one |
//! | `select` | the same rows into many, each with its own choice |
//! | `weigh` | the same rows into one or many, each with its own weights |
//! | `scatter` | each row into a few of many |
//! | `parity` | everything into one byte, to measure memory |
//!
//! The first three hand long sums to `pass`, and `combine` and `weigh` share `products`. Every function
//! here is `unsafe` at least because the CPU must have the features of its vector.

mod block;
mod cells;
mod combine;
mod direct;
mod parity;
mod pass;
mod products;
mod rows;
mod scatter;
mod select;
mod spaced;
mod weigh;

pub(crate) use cells::WriteCells;
pub(crate) use parity::Parity;
pub(crate) use rows::AddRows;
pub(crate) use scatter::AddScattered;
pub(crate) use select::AddSelected;
pub(crate) use spaced::AddSpaced;
pub(crate) use weigh::AddWeighted;
