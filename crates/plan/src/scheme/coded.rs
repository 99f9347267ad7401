//! The scheme of Banawan and Ulukus over GF(256), with N^2 subpackets.
//!
//! Each server returns one subpacket of every message. Then, once for each other server, it returns
//! D combinations of one subpacket a message: a fresh one where the message is demanded, and
//! otherwise the one that the other server returned. Members of every set are fetched directly.

use gf256::gf256;
use itertools::Itertools;

use super::Table;
use crate::error::{Error, Result};
use crate::{Family, Operand, Step, Term, check, limits};

/// How many terms the check of a new plan may run through. Past that it relies on the rule, since
/// distinct points make any D columns independent, and on the check of each retrieval.
const CHECKED_TERMS: u64 = 1 << 20;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Coded {
    servers: u32,
    common: Vec<u32>,
    /// The other members: one for each column of the matrix.
    mixed: Vec<u32>,
    rows: usize,
}

impl Coded {
    pub(crate) fn new(family: &Family, servers: u32) -> Result<Self> {
        let common = family.common();
        let columns = u64::from(family.messages()) - common.len() as u64;
        limits::at_most("messages for a coded plan", columns, limits::CODED_MESSAGES)?;
        let mixed =
            (0..family.messages()).filter(|member| common.binary_search(member).is_err()).collect();
        let coded =
            Self { servers, rows: family.demand_size() as usize - common.len(), common, mixed };

        let n = u64::from(servers);
        let terms = n * (coded.symbols_per_server() + (n - 1) * coded.rows as u64 * columns);
        limits::at_most("terms in a coded retrieval", terms, limits::CODED_TERMS)?;
        for set in
            family.sets().take((CHECKED_TERMS / (terms * (coded.rows as u64 + 1))).max(1) as usize)
        {
            coded.table(family, &set)?.check(
                family,
                servers,
                servers * servers,
                check::Ring::Gf256,
            )?;
        }
        Ok(coded)
    }

    pub(crate) fn symbols_per_server(&self) -> u64 {
        let servers = u64::from(self.servers);
        self.common.len() as u64 * servers
            + self.mixed.len() as u64
            + self.rows as u64 * (servers - 1)
    }

    /// The table for `set`, checked to have the shape that does not depend on it.
    pub(crate) fn table(&self, family: &Family, set: &[u32]) -> Result<Table> {
        let table = self.build(set)?;
        check::same_shape(&self.build(&family.sets().next().unwrap_or_default())?, &table)?;
        Ok(table)
    }

    fn build(&self, set: &[u32]) -> Result<Table> {
        let servers = self.servers;
        // A smaller set is filled up, so that its size does not show.
        let (inside, outside): (Vec<_>, Vec<_>) = (0..self.mixed.len())
            .partition(|&column| set.binary_search(&self.mixed[column]).is_ok());
        let demanded = inside.into_iter().chain(outside).take(self.rows).sorted().collect_vec();
        let matrix = self.matrix();
        let solved = solve_for(&matrix, &demanded)?;

        let mut queries = vec![Vec::new(); servers as usize];
        let mut steps = Vec::new();
        for (server, query) in (0..).zip(&mut queries) {
            let singles = self.mixed.iter().map(|&member| Term::new(member, server));
            let shares = self.common.iter().cartesian_product(0..servers);
            let shares = shares.map(|(&member, share)| Term::new(member, server * servers + share));
            for (symbol, term) in (0..).zip(singles.chain(shares)) {
                query.push(vec![term]);
                if symbol as usize >= self.mixed.len() || demanded.contains(&(symbol as usize)) {
                    steps.push(Step::new(1, term, vec![(Operand::Answered { server, symbol }, 1)]));
                }
            }
            for (turn, other) in (0..).zip((0..servers).filter(|&other| other != server)) {
                let fresh = servers + server * (servers - 1) + turn;
                let term = |column| {
                    Term::new(
                        self.mixed[column],
                        if demanded.contains(&column) { fresh } else { other },
                    )
                };
                let first = query.len() as u32;
                for row in &matrix {
                    query.push(
                        nonzero(row)
                            .map(|(column, factor)| term(column).with_coefficient(factor))
                            .collect(),
                    );
                }
                for (row, &column) in solved.iter().zip(&demanded) {
                    let (interference, inverse) = row.split_at(self.mixed.len());
                    let own =
                        nonzero(inverse).map(|(row, factor)| (server, first + row as u32, factor));
                    let known = nonzero(interference).filter(|&(known, _)| known != column);
                    let operands =
                        own.chain(known.map(|(known, factor)| (other, known as u32, factor)));
                    let operands = operands.map(|(server, symbol, factor)| {
                        (Operand::Answered { server, symbol }, factor)
                    });
                    steps.push(Step::new(2, term(column), operands.collect()));
                }
            }
        }
        steps.sort_by_key(Step::round);
        let demand =
            demanded.iter().map(|&column| self.mixed[column]).merge(self.common.iter().copied());
        Ok(Table::new(demand.collect(), queries, steps))
    }

    /// The Vandermonde matrix on the points 1, 2, ..., 255, 0.
    fn matrix(&self) -> Vec<Vec<gf256>> {
        let points = (1..=self.mixed.len()).map(|point| gf256(point as u8)).collect_vec();
        let next = |row: &Vec<gf256>| {
            Some(row.iter().zip(&points).map(|(&power, &point)| power * point).collect())
        };
        std::iter::successors(Some(vec![gf256(1); points.len()]), next).take(self.rows).collect()
    }
}

fn nonzero(row: &[gf256]) -> impl Iterator<Item = (usize, i16)> {
    row.iter().map(|factor| i16::from(factor.0)).enumerate().filter(|&(_, factor)| factor != 0)
}

/// Reduces `[matrix | identity]` until the `columns` of the matrix are the identity.
fn solve_for(matrix: &[Vec<gf256>], columns: &[usize]) -> Result<Vec<Vec<gf256>>> {
    let unit = |at| (0..matrix.len()).map(move |column| gf256((column == at).into()));
    let mut rows = matrix
        .iter()
        .enumerate()
        .map(|(at, row)| row.iter().copied().chain(unit(at)).collect_vec())
        .collect_vec();
    for (at, &column) in columns.iter().enumerate() {
        let pivot = (at..rows.len()).find(|&row| rows[row][column] != gf256(0));
        rows.swap(at, pivot.ok_or_else(|| Error::Incorrect("the matrix is singular".into()))?);
        let scale = rows[at][column].recip();
        let pivot = rows[at].iter().map(|&entry| entry * scale).collect_vec();
        for row in &mut rows {
            let factor = row[column];
            row.iter_mut().zip(&pivot).for_each(|(entry, &pivot)| *entry -= factor * pivot);
        }
        rows[at] = pivot;
    }
    Ok(rows)
}
