//! The largest inputs that any part of `pssr` accepts. A later release may raise them.

use super::error::{Error, Result};

/// Messages in a store or a family.
pub const MESSAGES: u64 = 1 << 28;
/// Bytes in one message.
pub const MESSAGE_BYTES: u64 = 1 << 48;
/// Bytes in a message's name or a set's label.
pub const NAME_BYTES: u64 = 4096;
/// Sets in a listed family. A generated family may have any number.
pub const SETS: u64 = 1 << 24;
/// Messages in one set.
pub const SET_SIZE: u64 = 1 << 20;
/// Members that all the runs in a family file, such as `5-14`, stand for together.
pub const RUN_MEMBERS: u64 = 1 << 22;
/// Servers in a plan.
pub const SERVERS: u64 = 255;
/// Shards of a store.
pub const SHARDS: u64 = 1 << 16;
/// Ways to choose the spare servers among all the servers. A client may have to check each choice against the
/// hashes.
pub const SPARE_CHOICES: u64 = 1024;
/// Subpackets in a message.
pub const SUBPACKETS: u64 = 1 << 20;
/// Bytes in a cell.
pub const CELL_BYTES: u64 = 1 << 26;
/// Sets in the family of a balanced or a linear plan, which holds a table for each.
pub const BALANCED_SETS: u64 = 1 << 13;
/// Messages that a coded plan combines: GF(256) has no more evaluation points.
pub const CODED_MESSAGES: u64 = 256;
/// Terms in all the queries of a coded retrieval. A plan of a few bytes could otherwise ask for very many.
pub const CODED_TERMS: u64 = 1 << 20;
/// Listed terms in all the tables of a plan, or in all the queries of a retrieval.
pub const TERMS: u64 = 1 << 24;
/// Terms that the checker may expand the steps of a balanced plan into, over all its tables.
pub const CHECKED_TERMS: u64 = 1 << 21;
/// Further terms that the checker may expand them into, for each term and each operand in the plan.
pub const CHECKED_TERMS_A_TERM: u64 = 8;
/// Bytes in a manifest.
pub const MANIFEST_BYTES: u64 = 1 << 34;
/// Bytes in a family file, a plan, a secret, or all the queries of a retrieval.
pub const FILE_BYTES: u64 = 1 << 30;

pub(crate) fn at_most(what: &'static str, value: u64, limit: u64) -> Result<()> {
    if value > limit { Err(Error::Limit { what, value, limit }) } else { Ok(()) }
}
