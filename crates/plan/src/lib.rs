//! The data of private structured-subset retrieval, its file formats, and the checks that guard it.
//!
//! A [`Plan`] is a checked scheme for one [`Family`]. Bound to a store's [`Manifest`], it draws a
//! [`Retrieval`]: one [`Query`] for each server, and a [`Secret`] that stays with the client.
//! This crate links no solver and never computes on a message's bytes.
//!
//! ```
//! use pssr_plan::{Field, Manifest, Plan};
//!
//! let files = [("a", "one"), ("b", "two"), ("c", "three"), ("d", "four")];
//! let manifest = Manifest::describe(Field::GF256, &files)?;
//! let plan = Plan::layered("contiguous:4,2".parse()?, 2)?;
//!
//! let bound = plan.bind(&manifest)?;
//! let retrieval = bound.draw(&bound.demand(&["b", "c"])?)?;
//! assert_eq!(retrieval.queries().len(), 2);
//! # Ok::<(), pssr_plan::Error>(())
//! ```
//!
//! Messages, subpackets, symbols and servers count from 0 in this API and in the binary formats,
//! and from 1 wherever a person reads or types them.
//!
//! | here | in the paper |
//! | --- | --- |
//! | `servers` | N |
//! | `messages` | K |
//! | `sets` | E |
//! | `demand_size` | D |
//! | `subpackets` | L |

mod answer;
mod bound;
mod check;
mod cut;
mod dense;
mod error;
mod family;
mod field;
pub mod limits;
mod manifest;
mod manifest_writer;
mod names;
mod plan;
mod query;
mod randomness;
mod rate;
mod retrieval;
mod scheme;
mod secret;
mod step;
mod symbol;
mod wire;

pub use answer::AnswerHeader;
pub use bound::{BoundPlan, Demand, Traffic};
pub use cut::Cut;
pub use dense::Dense;
pub use error::Error;
pub use family::{Family, Generator};
pub use field::Field;
pub use manifest::Manifest;
pub use manifest_writer::ManifestWriter;
pub use names::{natural_order, printable};
pub use plan::{Plan, Scheme};
pub use query::Query;
pub use randomness::Randomness;
pub use rate::Rate;
pub use retrieval::Retrieval;
pub use scheme::Table;
pub use secret::{Secret, WantedFile};
pub use step::{Operand, Step};
pub use symbol::{Symbol, Term};
pub use wire::{Digest, Kind};
