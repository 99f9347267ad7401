//! The data of private structured-subset retrieval, its file formats, and the checks that guard it.
//!
//! The source has one folder for each row of this map. A folder uses only those above it.
//!
//! | folder | what it holds |
//! | --- | --- |
//! | `basics` | [`Error`], [`limits`], names, [`Digest`], [`Randomness`], and the binary encoding |
//! | `arithmetic` | [`Field`], [`Rate`], [`Threshold`], and the [`Cut`] of a message into subpackets |
//! | `store` | the [`Manifest`]: what a client knows of a store |
//! | `family` | the [`Family`] of sets that a client may ask for, and its files |
//! | `wire` | what a server sees: a [`Query`] of [`Symbol`]s, an [`AnswerHeader`], and the [`ShardRange`] that one shard answers for |
//! | `decoding` | what only the client sees: [`Step`]s, in a [`Table`] or a [`Secret`] |
//! | `check` | the proofs that steps decode and that queries are private |
//! | `scheme` | the [`Plan`], one module for each [`Scheme`], and [`Runs`] and [`AnyRecords`] for a client without a manifest |
//! | `retrieval` | a [`BoundPlan`] on one store, which draws a [`Retrieval`] for a [`Demand`] |
//!
//! A plan is a checked scheme for one family. Bound to a store's manifest, it draws one query for
//! each server, and a secret that stays with the client. This crate links no solver and never
//! computes on a message's bytes.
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
//!
//! The threshold scheme is not the paper's. Its `collude` is T, and its `spare` is S.

mod arithmetic;
mod basics;
mod check;
mod decoding;
mod deprecated;
mod family;
mod retrieval;
mod scheme;
mod store;
mod wire;

pub use arithmetic::{Cut, Field, Rate, Threshold};
pub use basics::names::{natural_order, printable};
pub use basics::{Digest, Error, ErrorKind, Kind, Randomness, limits};
pub use decoding::{Operand, Recovery, Secret, Step, Table, ThresholdDecoding, WantedFile};
#[allow(deprecated)]
pub use deprecated::{Share, Spread, Unaimed, Wish};
pub use family::{Family, Generator};
pub use retrieval::{BoundPlan, Demand, Pending, PreparedDemand, Retrieval, Traffic};
pub use scheme::{AnyRecords, BucketRandomness, Plan, QueryRandomness, Runs, Scheme};
pub use store::{Manifest, ManifestWriter, ShardNumber};
pub use wire::{
    AnswerHeader, Buckets, Dense, PartHeader, Query, Run, ShardRange, Symbol, Term, Weighted,
};
