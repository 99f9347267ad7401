//! Plans that hold one table of plain sums for each demand, all of one shape. Balanced and linear plans do.
//!
//! The compiler finds the tables. This module trusts none of them until it has checked them, and
//! draws by shuffling the one that serves the demand.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;

use super::method::{Draft, Method, Scheme};
use super::placement::Placement;
use super::shuffle::Shuffle;
use crate::arithmetic::{Cut, Field};
use crate::basics::{Digest, Error, Randomness, Reader, Result, Version, Writer, limits};
use crate::check::{self, Ring};
use crate::decoding::{Step, Table};
use crate::family::{Chosen, Family};

/// The most members of a set that an error names.
const SHOWN_MEMBERS: usize = 8;

/// What sets one scheme of tables apart from another.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rules {
    pub(super) scheme: Scheme,
    pub(super) tag: u64,
    pub(super) version: Version,
    /// Checks what the scheme requires of a table, beyond correctness and privacy.
    pub(super) check_table: fn(&Table) -> Result<()>,
    /// Whether a table may rely on `a + a = 0`, which holds in GF(256) and in no prime field.
    pub(super) may_need_xor: bool,
}

#[derive(Debug)]
pub(super) struct TablePlan {
    rules: Rules,
    /// Where the steps of all tables have been shown to decode.
    ring: Ring,
    subpackets: u32,
    /// The plan's tables, of which there is at least one.
    tables: Vec<Table>,
    /// By the hash of the padded set, so that looking one up is the same work for all.
    table_of_set: HashMap<Digest, usize>,
}

impl TablePlan {
    /// Checks that the tables decode, look alike to each server, and serve every set.
    pub(super) fn new(
        rules: Rules,
        family: &Family,
        servers: u32,
        subpackets: u32,
        tables: Vec<Table>,
    ) -> Result<Self> {
        check_subpackets(subpackets)?;
        check_limits(family, &tables)?;
        let mut ring = Ring::Integers;
        for table in &tables {
            check_only_sums(table, rules.scheme)?;
            (rules.check_table)(table)?;
            let decodes = |ring| check::table_decodes(table, family, servers, subpackets, ring);
            match decodes(ring) {
                // What holds over the integers also holds in GF(256), so earlier tables need no second check.
                Err(_) if rules.may_need_xor && ring == Ring::Integers => {
                    ring = Ring::Gf256;
                    decodes(ring)?;
                }
                outcome => outcome?,
            }
            check::same_shape(&tables[0], table)?;
        }
        Ok(Self { rules, ring, subpackets, table_of_set: assign_tables(family, &tables)?, tables })
    }

    pub(super) fn read(
        rules: Rules,
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        let subpackets = reader.number()?;
        check_subpackets(subpackets)?;
        // A term takes six times the memory that it takes in a file, so they are counted first.
        limits::at_most(
            "sets in a balanced plan or a linear one",
            reader.peek_count()?,
            limits::BALANCED_SETS,
        )?;
        let outlines = reader.clone().list(|reader| Table::skip(reader, subpackets))?;
        check_term_count(outlines.iter().map(|outline| outline.terms).sum())?;
        if outlines.iter().any(|outline| outline.has_empty_list) {
            return Err(Error::Incorrect("a table has an empty query, symbol or step".into()));
        }
        reader.count()?;
        let tables = outlines
            .iter()
            .map(|outline| Table::read(reader, subpackets, outline))
            .try_collect()?;
        Ok(Arc::new(Self::new(rules, family, servers, subpackets, tables)?))
    }
}

/// Finds, for each set, the first table whose demand holds it. The tables are taken 64 at a time. Each member has a
/// word with one bit for each of those tables, so a set is compared with all 64 at once.
fn assign_tables(family: &Family, tables: &[Table]) -> Result<HashMap<Digest, usize>> {
    let groups = tables.chunks(64).map(holders_among).collect_vec();
    let mut assigned = HashMap::new();
    for set in family.sets() {
        let first_holder = |(group, holders): (usize, &HashMap<u32, u64>)| {
            let narrow = |common: u64, member| {
                Some(common & holders.get(member)?).filter(|&common| common != 0)
            };
            let common = set.iter().try_fold(u64::MAX, narrow)?;
            Some(64 * group + common.trailing_zeros() as usize)
        };
        let Some(table) = groups.iter().enumerate().find_map(first_holder) else {
            let names =
                set.iter().take(SHOWN_MEMBERS).map(|&member| family.member_name(member)).join(", ");
            let more = if set.len() > SHOWN_MEMBERS { ", ..." } else { "" };
            return Err(Error::Incorrect(format!("no table serves the set {{{names}{more}}}")));
        };
        assigned.insert(key_of(&Chosen::of(family, &set)), table);
    }
    Ok(assigned)
}

/// For each member, a bit for each of up to 64 `tables` whose demand holds it.
fn holders_among(tables: &[Table]) -> HashMap<u32, u64> {
    let mut holders = HashMap::new();
    for (bit, table) in tables.iter().enumerate() {
        for &member in table.demand() {
            *holders.entry(member).or_default() |= 1 << bit;
        }
    }
    holders
}

fn key_of(set: &Chosen) -> Digest {
    Digest::of(&set.padded().iter().flat_map(|member| member.to_le_bytes()).collect_vec())
}

fn check_subpackets(subpackets: u32) -> Result<()> {
    Cut::new(Field::GF256, subpackets, 1).map(drop)
}

fn check_term_count(terms: u64) -> Result<()> {
    limits::at_most("terms in a balanced plan or a linear one", terms, limits::TERMS)
}

fn check_limits(family: &Family, tables: &[Table]) -> Result<()> {
    let sets = family.set_count().and_then(|count| u64::try_from(count).ok()).unwrap_or(u64::MAX);
    limits::at_most(
        "sets in a balanced plan or a linear one",
        sets.max(tables.len() as u64),
        limits::BALANCED_SETS,
    )?;
    check_term_count(tables.iter().flat_map(Table::terms).count() as u64)?;
    let padded_members = sets * u64::from(family.demand_size());
    limits::at_most(
        "members in the sets of a balanced plan or a linear one",
        padded_members,
        limits::TERMS,
    )?;
    check::within_budget(tables)
}

/// Checks that a table has no coefficient but 1 and -1.
fn check_only_sums(table: &Table, scheme: Scheme) -> Result<()> {
    let mut operands = table.steps().iter().flat_map(Step::operands);
    let steps_multiply = operands.any(|(_, factor)| factor.unsigned_abs() != 1);
    let queries_multiply = table.terms().any(|term| term.coefficient() != 1);
    if steps_multiply || queries_multiply {
        return Err(Error::Incorrect(format!("a {scheme} plan only adds and subtracts")));
    }
    Ok(())
}

impl Method for TablePlan {
    fn scheme(&self) -> Scheme {
        self.rules.scheme
    }

    fn version(&self) -> Version {
        self.rules.version
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(self.rules.tag);
        writer.number(self.subpackets);
        writer.list(&self.tables, |writer, table| table.write(writer, self.subpackets));
    }

    fn subpackets(&self) -> u32 {
        self.subpackets
    }

    fn symbols_per_server(&self) -> u64 {
        self.tables[0].each_query().map(|query| query.len() as u64).max().unwrap_or(0)
    }

    fn most_symbols(&self) -> u64 {
        self.tables[0].symbols().len() as u64
    }

    fn tables(&self) -> &[Table] {
        &self.tables
    }

    fn check_field(&self, field: Field) -> Result<()> {
        if self.ring == Ring::Integers || field == Field::GF256 {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "this {} plan decodes only over gf256, and the store is over the prime {field}; \
             a plan that is made with the store's manifest suits it",
            self.rules.scheme
        )))
    }

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        let unserved = || Error::Incorrect("no table serves the demand".into());
        let table = &self.tables[*self.table_of_set.get(&key_of(set)).ok_or_else(unserved)?];
        let shuffle = Shuffle::new(placement, randomness);
        let symbols = shuffle.symbols(table);
        Ok(Draft::with_steps(symbols, move || Ok(shuffle.steps(table.steps()))))
    }
}
