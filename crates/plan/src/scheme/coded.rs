//! The scheme of Banawan and Ulukus over GF(256), with N^2 subpackets.
//!
//! Each server first returns one subpacket of every message. Then, once for each other server, it
//! returns D combinations of one subpacket a message: a fresh one where the message is demanded, and
//! otherwise the one that the other server returned. The client knows the latter, so the D
//! combinations are D equations in the D fresh subpackets. For `{a, b}` out of `a, b, c`:
//!
//! ```text
//! server 1                  server 2
//! a1, b1, c1                a2, b2, c2
//! a3 +   b3 +   c2          a4 +   b4 +   c1
//! a3 + 2*b3 + 3*c2          a4 + 2*b4 + 3*c1
//! ```
//!
//! Members of every set need no hiding, and are fetched directly.

use std::sync::Arc;

use gf256::gf256;
use itertools::Itertools;

use super::method::{Draft, Method, Scheme};
use super::placement::Placement;
use super::plan::Plan;
use super::shuffle::shuffled;
use crate::arithmetic::Field;
use crate::basics::{Error, Randomness, Reader, Result, Writer, limits};
use crate::check::{self, Ring};
use crate::decoding::{Operand, Step, Table};
use crate::family::Family;
use crate::wire::Term;

/// How many terms the check of a new plan may run through. Past that it relies on the rule, since
/// distinct points make any D columns independent, and on the check of each retrieval.
const CHECKED_TERMS: u64 = 1 << 20;

impl Plan {
    /// A coded plan.
    pub fn coded(family: Family, servers: u32) -> Result<Self> {
        Self::new(family, servers, |family| Coded::new(family, servers))
    }
}

#[derive(Debug)]
pub(super) struct Coded {
    servers: u32,
    /// The members of every set.
    common: Vec<u32>,
    /// The other members: one for each column of the matrix.
    mixed: Vec<u32>,
    /// The combinations in a block: as many as a set has mixed members.
    rows: usize,
}

/// The matrix of the combinations, and how to solve them for the `demanded` columns.
struct Equations {
    demanded: Vec<usize>,
    matrix: Vec<Vec<gf256>>,
    /// For each demanded column: the factor of every column, and then that of every combination.
    solved: Vec<Vec<gf256>>,
}

impl Coded {
    pub(super) const TAG: u64 = 2;

    fn new(family: &Family, servers: u32) -> Result<Self> {
        let common = family.common();
        let columns = u64::from(family.messages()) - common.len() as u64;
        limits::at_most("messages for a coded plan", columns, limits::CODED_MESSAGES)?;
        let is_mixed = |member: &u32| common.binary_search(member).is_err();
        let mixed = (0..family.messages()).filter(is_mixed).collect();
        let rows = family.demand_size() as usize - common.len();
        let coded = Self { servers, common, mixed, rows };

        let combined_terms = u64::from(servers - 1) * rows as u64 * columns;
        let terms = u64::from(servers) * (coded.symbols_per_server() + combined_terms);
        limits::at_most("terms in a coded retrieval", terms, limits::CODED_TERMS)?;

        let terms_to_check_a_set = terms * (rows as u64 + 1);
        let checked_sets = (CHECKED_TERMS / terms_to_check_a_set).max(1);
        for set in family.sets().take(checked_sets as usize) {
            let table = coded.table(family, &set)?;
            check::table_decodes(&table, family, servers, coded.subpackets(), Ring::Gf256)?;
        }
        Ok(coded)
    }

    pub(super) fn read(
        _: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        Ok(Arc::new(Self::new(family, servers)?))
    }

    /// The table for `set`, checked to have the shape that does not depend on it.
    fn table(&self, family: &Family, set: &[u32]) -> Result<Table> {
        let table = self.build(set)?;
        check::same_shape(&self.build(&family.first_set())?, &table)?;
        Ok(table)
    }

    fn build(&self, set: &[u32]) -> Result<Table> {
        let demanded = self.demanded_columns(set);
        let matrix = self.matrix();
        let equations = Equations { solved: solve_for(&matrix, &demanded)?, demanded, matrix };

        let mut queries = vec![Vec::new(); self.servers as usize];
        let mut steps = Vec::new();
        for (server, query) in (0..).zip(&mut queries) {
            self.ask_for_singles(server, &equations.demanded, query, &mut steps);
            for other in (0..self.servers).filter(|&other| other != server) {
                self.ask_for_combinations(server, other, &equations, query, &mut steps);
            }
        }
        steps.sort_by_key(Step::round);
        let mixed = equations.demanded.iter().map(|&column| self.mixed[column]);
        let demand = mixed.merge(self.common.iter().copied()).collect();
        Ok(Table::new(demand, queries, steps))
    }

    /// The columns of `set`. A smaller set is filled up, so that its size does not show.
    fn demanded_columns(&self, set: &[u32]) -> Vec<usize> {
        let is_in_set = |&column: &usize| set.binary_search(&self.mixed[column]).is_ok();
        let (inside, outside): (Vec<_>, Vec<_>) = (0..self.mixed.len()).partition(is_in_set);
        inside.into_iter().chain(outside).take(self.rows).sorted().collect()
    }

    /// Asks for one subpacket of each mixed member, so that symbol `c` is that of column `c`, and
    /// then for the server's share of each common member.
    fn ask_for_singles(
        &self,
        server: u32,
        demanded: &[usize],
        query: &mut Vec<Vec<Term>>,
        steps: &mut Vec<Step>,
    ) {
        let mut ask = |term: Term, is_wanted: bool| {
            if is_wanted {
                let answered = Operand::Answered { server, symbol: query.len() as u32 };
                steps.push(Step::new(1, term, vec![(answered, 1)]));
            }
            query.push(vec![term]);
        };
        for (column, &member) in self.mixed.iter().enumerate() {
            ask(Term::new(member, server), demanded.contains(&column));
        }
        for &member in &self.common {
            for share in 0..self.servers {
                ask(Term::new(member, server * self.servers + share), true);
            }
        }
    }

    /// Asks for the block of combinations that the singles of the `other` server unlock.
    fn ask_for_combinations(
        &self,
        server: u32,
        other: u32,
        equations: &Equations,
        query: &mut Vec<Vec<Term>>,
        steps: &mut Vec<Step>,
    ) {
        // The first N subpackets are the singles. Each ordered pair of servers takes one of the rest.
        let turn = if other < server { other } else { other - 1 };
        let fresh = self.servers + server * (self.servers - 1) + turn;
        let term = |column| {
            let subpacket = if equations.demanded.contains(&column) { fresh } else { other };
            Term::new(self.mixed[column], subpacket)
        };
        let first_symbol = query.len();
        for row in &equations.matrix {
            query.push(
                nonzero(row)
                    .map(|(column, factor)| term(column).with_coefficient(factor))
                    .collect(),
            );
        }
        let answered = |server, symbol: usize| Operand::Answered { server, symbol: symbol as u32 };
        for (solved, &column) in equations.solved.iter().zip(&equations.demanded) {
            let (of_columns, of_combinations) = solved.split_at(self.mixed.len());
            let mut operands = Vec::new();
            for (row, factor) in nonzero(of_combinations) {
                operands.push((answered(server, first_symbol + row), factor));
            }
            for (known, factor) in nonzero(of_columns).filter(|&(known, _)| known != column) {
                operands.push((answered(other, known), factor));
            }
            steps.push(Step::new(2, term(column), operands));
        }
    }

    /// The Vandermonde matrix on the points 1, 2, ..., 255, 0.
    fn matrix(&self) -> Vec<Vec<gf256>> {
        let mut powers = vec![gf256(1); self.mixed.len()];
        let mut matrix = Vec::new();
        for _ in 0..self.rows {
            matrix.push(powers.clone());
            for (column, power) in powers.iter_mut().enumerate() {
                *power *= gf256((column + 1) as u8);
            }
        }
        matrix
    }
}

impl Method for Coded {
    fn scheme(&self) -> Scheme {
        Scheme::Coded
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(Self::TAG);
    }

    fn subpackets(&self) -> u32 {
        self.servers * self.servers
    }

    fn symbols_per_server(&self) -> u64 {
        let servers = u64::from(self.servers);
        let singles = self.mixed.len() as u64 + self.common.len() as u64 * servers;
        let combinations = self.rows as u64 * (servers - 1);
        singles + combinations
    }

    fn most_symbols(&self) -> u64 {
        self.symbols_per_server() * u64::from(self.servers)
    }

    fn check_field(&self, field: Field) -> Result<()> {
        if field == Field::GF256 {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "a coded plan needs a store over gf256, and this one is over the prime {field}; \
             the balanced, layered and plain schemes suit it"
        )))
    }

    fn draw(
        &self,
        set: &[u32],
        placement: &Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft> {
        Ok(shuffled(&self.table(&placement.family, set)?, placement, randomness))
    }
}

fn nonzero(row: &[gf256]) -> impl Iterator<Item = (usize, i16)> {
    row.iter().map(|factor| i16::from(factor.0)).enumerate().filter(|&(_, factor)| factor != 0)
}

/// Reduces `[matrix | identity]` until the `columns` of the matrix are the identity.
fn solve_for(matrix: &[Vec<gf256>], columns: &[usize]) -> Result<Vec<Vec<gf256>>> {
    let mut rows = matrix.to_vec();
    for (at, row) in rows.iter_mut().enumerate() {
        row.extend((0..matrix.len()).map(|column| gf256((column == at).into())));
    }
    for (at, &column) in columns.iter().enumerate() {
        let Some(found) = (at..rows.len()).find(|&row| rows[row][column] != gf256(0)) else {
            return Err(Error::Incorrect("the matrix is singular".into()));
        };
        rows.swap(at, found);
        let scale = rows[at][column].recip();
        let pivot = rows[at].iter().map(|&entry| entry * scale).collect_vec();
        for row in &mut rows {
            let factor = row[column];
            for (entry, &of_pivot) in row.iter_mut().zip(&pivot) {
                *entry -= factor * of_pivot;
            }
        }
        rows[at] = pivot;
    }
    Ok(rows)
}
