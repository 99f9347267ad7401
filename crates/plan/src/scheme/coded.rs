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
use super::shuffle::Shuffle;
use crate::arithmetic::Field;
use crate::basics::{Error, Randomness, Reader, Result, Writer, limits};
use crate::check::{self, Ring};
use crate::decoding::{Operand, Step, Table};
use crate::family::{Chosen, Family};
use crate::wire::Term;

/// The most terms that the check of a new plan goes through. A larger plan is not checked as a whole. It relies on
/// the fact that distinct points make any D columns independent, and on the check of each retrieval as it is drawn.
const CHECKED_TERMS: u64 = 1 << 20;
/// A plan of a few bytes can stand for larger tables than this, and reading it does not build those.
const LARGEST_CHECKED_TABLE: u64 = 1 << 14;

impl Plan {
    /// A coded plan for `family` on `servers` servers.
    ///
    /// # Errors
    ///
    /// Fails if the number of servers, the messages or the terms are past a [limit](crate::limits).
    pub fn coded(family: Family, servers: u32) -> Result<Self> {
        Self::new(family, servers, |family| Coded::new(family, servers))
    }
}

#[derive(Debug)]
pub(super) struct Coded {
    servers: u32,
    /// The members that are in every set.
    common: Vec<u32>,
    /// The other members, each of which has a column of the matrix.
    mixed: Vec<u32>,
    /// The number of combinations in a block, which is the most members of `mixed` that a set has.
    rows: usize,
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
        let is_small = terms <= LARGEST_CHECKED_TABLE;
        let checked_sets = if is_small { (CHECKED_TERMS / terms_to_check_a_set).max(1) } else { 0 };
        for set in family.sets().take(checked_sets as usize) {
            let demanded = coded.demanded_columns(&set);
            let table = Table::new(
                coded.demand(&demanded),
                coded.queries(&demanded),
                coded.steps(&demanded)?,
            );
            check::same_shape(&coded.first_table(family), &table)?;
            check::table_decodes(&table, family, servers, coded.subpackets(), Ring::Gf256)?;
        }
        Ok(coded)
    }

    pub(super) fn read(
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        // The file must end here. Checking that first spares the costly check of a plan that is damaged anyway.
        reader.clone().finish()?;
        Ok(Arc::new(Self::new(family, servers)?))
    }

    /// The queries of the first set, whose shape all others must have.
    fn first_table(&self, family: &Family) -> Table {
        self.table_of_queries(&self.demanded_columns(&family.first_set()))
    }

    fn table_of_queries(&self, demanded: &[bool]) -> Table {
        Table::new(self.demand(demanded), self.queries(demanded), Vec::new())
    }

    /// Returns whether each column is demanded. A smaller set is filled up with other columns, so that its size
    /// does not show.
    fn demanded_columns(&self, set: &[u32]) -> Vec<bool> {
        let mut demanded =
            self.mixed.iter().map(|member| set.binary_search(member).is_ok()).collect_vec();
        let mut missing = self.rows - demanded.iter().filter(|&&is_in_set| is_in_set).count();
        for is_demanded in &mut demanded {
            let fills = !*is_demanded & (missing > 0);
            missing -= usize::from(fills);
            *is_demanded |= fills;
        }
        demanded
    }

    fn demand(&self, demanded: &[bool]) -> Vec<u32> {
        let mixed =
            demanded.iter().positions(|&is_demanded| is_demanded).map(|column| self.mixed[column]);
        mixed.merge(self.common.iter().copied()).collect()
    }

    /// Returns the symbols of one term that open a server's query. First comes one subpacket of each mixed member,
    /// so that symbol `c` is that of column `c`, and then the server's share of each common member.
    fn singles(&self, server: u32) -> impl Iterator<Item = Term> {
        let mixed = self.mixed.iter().map(move |&member| Term::new(member, server));
        let shares = self.common.iter().cartesian_product(0..self.servers);
        mixed.chain(
            shares.map(move |(&member, share)| Term::new(member, server * self.servers + share)),
        )
    }

    /// Returns each other server, with the fresh subpacket of the block of combinations that the other server's
    /// single terms help to decode. The first N subpackets go to the single terms, and each ordered pair of servers
    /// gets one of the rest.
    fn blocks(&self, server: u32) -> impl Iterator<Item = (u32, u32)> {
        let first_fresh = self.servers + server * (self.servers - 1);
        (0..self.servers).filter(move |&other| other != server).zip(first_fresh..)
    }

    fn queries(&self, demanded: &[bool]) -> Vec<Vec<Vec<Term>>> {
        let matrix = self.matrix();
        let mut queries = Vec::new();
        for server in 0..self.servers {
            let mut query = self.singles(server).map(|term| vec![term]).collect_vec();
            for (other, fresh) in self.blocks(server) {
                let term = |(column, factor): (usize, i16)| {
                    let subpacket = if demanded[column] { fresh } else { other };
                    Term::new(self.mixed[column], subpacket).with_coefficient(factor)
                };
                query.extend(matrix.iter().map(|row| nonzero(row).map(term).collect()));
            }
            queries.push(query);
        }
        queries
    }

    fn steps(&self, demanded: &[bool]) -> Result<Vec<Step>> {
        let columns = demanded.iter().positions(|&is_demanded| is_demanded).collect_vec();
        // For each demanded column, this gives the factor of every column, and then that of every combination.
        let solved = solve_for(&self.matrix(), &columns)?;
        let answered = |server, symbol: usize| Operand::Answered { server, symbol: symbol as u32 };
        let mut steps = Vec::new();
        for server in 0..self.servers {
            for (symbol, term) in self.singles(server).enumerate() {
                if demanded.get(symbol).copied().unwrap_or(true) {
                    steps.push(Step::new(1, term, vec![(answered(server, symbol), 1)]));
                }
            }
            let mut first_symbol = self.singles(server).count();
            for (other, fresh) in self.blocks(server) {
                for (factors, &column) in solved.iter().zip(&columns) {
                    let (of_columns, of_combinations) = factors.split_at(self.mixed.len());
                    let mut operands = Vec::new();
                    for (row, factor) in nonzero(of_combinations) {
                        operands.push((answered(server, first_symbol + row), factor));
                    }
                    for (known, factor) in nonzero(of_columns).filter(|&(known, _)| known != column)
                    {
                        operands.push((answered(other, known), factor));
                    }
                    steps.push(Step::new(2, Term::new(self.mixed[column], fresh), operands));
                }
                first_symbol += self.rows;
            }
        }
        steps.sort_by_key(Step::round);
        Ok(steps)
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

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        let demanded = self.demanded_columns(set.padded());
        let table = self.table_of_queries(&demanded);
        check::same_shape(&self.first_table(&placement.family), &table)?;
        let shuffle = Shuffle::new(placement, randomness);
        let symbols = shuffle.symbols(&table);
        Ok(Draft::with_steps(symbols, move || Ok(shuffle.steps(&self.steps(&demanded)?))))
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
