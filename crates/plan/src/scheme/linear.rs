//! `tables` for two servers, in which one server's symbols may share a subpacket.
//!
//! A server may be asked for both `a4 + b4` and `a4 + c4`, which no balanced plan allows. That it sees `a4` twice
//! shows nothing, as long as it sees a subpacket of `a` in those two places for every demand. A query's shape
//! records which terms are the same subpacket, so the check of shapes proves just that.

use std::sync::Arc;

use super::method::{Method, Scheme};
use super::plan::Plan;
use super::tables::{Rules, TablePlan};
use crate::basics::{Error, Reader, Result, Version};
use crate::decoding::Table;
use crate::family::Family;

pub(super) const TAG: u64 = 5;
const RULES: Rules = Rules {
    scheme: Scheme::Linear,
    tag: TAG,
    version: Version::WithBuckets,
    check_table,
    may_need_xor: true,
};

impl Plan {
    /// A linear plan for two servers, from its tables. Every set must lie within the demand of some table.
    ///
    /// The plan suits a store over GF(256). It [suits every field](Self::suits_any_field) if its steps also decode
    /// over the integers.
    ///
    /// # Errors
    ///
    /// Fails if some set has no table, if the checker finds a table incorrect or not private, or if the plan is
    /// past a limit.
    pub fn linear(family: Family, subpackets: u32, tables: Vec<Table>) -> Result<Self> {
        Self::new(family, 2, |family| TablePlan::new(RULES, family, 2, subpackets, tables))
    }
}

pub(super) fn read(
    reader: &mut Reader<'_>,
    family: &Family,
    servers: u32,
) -> Result<Arc<dyn Method>> {
    TablePlan::read(RULES, reader, family, servers)
}

fn check_table(table: &Table) -> Result<()> {
    if table.each_query().len() != 2 || table.each_query().any(|query| query.len() == 0) {
        return Err(Error::Incorrect("a linear plan has symbols for each of two servers".into()));
    }
    Ok(())
}
