//! The paper's schemes: one table of plain sums for each demand, all of one shape.

use std::collections::HashSet;

use itertools::Itertools;

use super::Table;
use crate::error::{Error, Result};
use crate::family::contains;
use crate::{Family, Step, check, limits};

/// Checks that the tables serve every set, decode, and look alike to each server.
pub(crate) fn check(
    family: &Family,
    servers: u32,
    subpackets: u32,
    tables: &[Table],
) -> Result<()> {
    let sets = family.set_count().and_then(|count| u64::try_from(count).ok()).unwrap_or(u64::MAX);
    limits::at_most(
        "sets in a balanced plan",
        sets.max(tables.len() as u64),
        limits::BALANCED_SETS,
    )?;
    let terms = tables.iter().flat_map(Table::terms).count();
    limits::at_most("terms in a balanced plan", terms as u64, limits::TERMS)?;

    for table in tables {
        let in_steps = table
            .steps()
            .iter()
            .flat_map(Step::operands)
            .any(|(_, factor)| factor.unsigned_abs() != 1);
        if in_steps || table.terms().any(|term| term.coefficient() != 1) {
            return Err(Error::Incorrect("a balanced plan only adds and subtracts".into()));
        }
        if !table.queries().iter().map(Vec::len).all_equal() {
            return Err(Error::Incorrect(
                "a balanced plan asks every server for as many symbols".into(),
            ));
        }
        check::no_subpacket_twice(table)?;
        table.check(family, servers, subpackets, check::Ring::Integers)?;
        check::same_shape(&tables[0], table)?;
    }

    let demands: HashSet<_> = tables.iter().map(Table::demand).collect();
    let unserved =
        family.sets().find(|set| !demands.contains(&set[..]) && table_for(tables, set).is_err());
    unserved.map_or(Ok(()), |set| {
        let names = set.iter().map(|&member| family.member_name(member)).join(", ");
        Err(Error::Incorrect(format!("no table serves the set {{{names}}}")))
    })
}

pub(crate) fn table_for<'a>(tables: &'a [Table], set: &[u32]) -> Result<&'a Table> {
    let table = tables.iter().find(|table| contains(table.demand(), set));
    table.ok_or_else(|| Error::Incorrect("no table serves the demand".into()))
}
