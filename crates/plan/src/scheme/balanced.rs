//! The paper's schemes: `tables` in which all servers send equally many symbols, and none sees a subpacket twice.

use std::sync::Arc;

use itertools::Itertools;

use super::method::{Method, Scheme};
use super::plan::Plan;
use super::tables::{Rules, TablePlan};
use crate::basics::{Error, Reader, Result, Version};
use crate::check;
use crate::decoding::Table;
use crate::family::Family;

pub(super) const TAG: u64 = 0;
const RULES: Rules = Rules {
    scheme: Scheme::Balanced,
    tag: TAG,
    version: Version::First,
    check_table,
    may_need_xor: false,
};

impl Plan {
    /// A balanced plan from its tables. Every set must lie within the demand of some table.
    ///
    /// # Errors
    ///
    /// Fails if some set has no table, if the checker finds a table incorrect or not private, or if the plan is
    /// past a limit.
    pub fn balanced(
        family: Family,
        servers: u32,
        subpackets: u32,
        tables: Vec<Table>,
    ) -> Result<Self> {
        Self::new(family, servers, |family| {
            TablePlan::new(RULES, family, servers, subpackets, tables)
        })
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
    if !table.each_query().map(|query| query.len()).all_equal() {
        return Err(Error::Incorrect(
            "a balanced plan asks every server for as many symbols".into(),
        ));
    }
    check::no_subpacket_twice(table)
}
