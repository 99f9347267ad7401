//! One module a command.

pub(crate) mod answer;
pub(crate) mod bench;
pub(crate) mod bounds;
pub(crate) mod catalog;
pub(crate) mod decode;
pub(crate) mod demo;
pub(crate) mod get;
pub(crate) mod lookup;
pub(crate) mod ls;
pub(crate) mod manifest;
pub(crate) mod manuals;
pub(crate) mod pack;
pub(crate) mod plan;
pub(crate) mod query;
pub(crate) mod selftest;
pub(crate) mod serve;
pub(crate) mod shard;
pub(crate) mod show;
pub(crate) mod sum;
pub(crate) mod tradeoff;
pub(crate) mod verify;
