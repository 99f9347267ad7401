//! The paper's query tables.

use std::fmt;
use std::sync::OnceLock;

use itertools::Itertools;

use super::step::Step;
use crate::basics::{Lists, Reader, Result, Writer};
use crate::wire::{Term, read_terms, skip_terms, write_terms};

/// The queries and steps for one demand, before the subpackets are shuffled: one of the paper's
/// query tables. Its messages are members of the family. Only a [`Plan`](crate::Plan) checks it.
#[derive(Debug, Clone)]
pub struct Table {
    demand: Vec<u32>,
    /// The terms of each symbol, server after server. A `Vec` for each would take twenty times the bytes
    /// that a short symbol has in a file.
    symbols: Lists<Term>,
    /// Where each server's query starts in `symbols`, and where the last one ends.
    query_bounds: Vec<usize>,
    /// The same symbols, made only if a caller asks for [`queries`](Self::queries).
    nested: OnceLock<Vec<Vec<Vec<Term>>>>,
    steps: Vec<Step>,
}

impl Table {
    /// A table for `demand`. For each server, `queries` holds the terms of each symbol in ascending order.
    pub fn new(demand: Vec<u32>, queries: Vec<Vec<Vec<Term>>>, steps: Vec<Step>) -> Self {
        let mut query_bounds = vec![0];
        for query in &queries {
            query_bounds.push(query_bounds[query_bounds.len() - 1] + query.len());
        }
        let symbols = queries.into_iter().flatten().collect();
        Self { demand, symbols, query_bounds, nested: OnceLock::new(), steps }
    }

    /// The members that it recovers, ascending.
    pub fn demand(&self) -> &[u32] {
        &self.demand
    }

    /// For each server, the terms of each symbol.
    pub fn queries(&self) -> &[Vec<Vec<Term>>] {
        self.nested.get_or_init(|| {
            self.each_query().map(|query| query.map(<[Term]>::to_vec).collect()).collect()
        })
    }

    /// The cancellations, round by round.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// For each server, the terms of each symbol.
    pub(crate) fn each_query(
        &self,
    ) -> impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = &[Term]> + Clone> {
        self.query_bounds
            .windows(2)
            .map(|bounds| (bounds[0]..bounds[1]).map(|at| &self.symbols[at]))
    }

    /// The terms of one symbol of one server, if there is such a symbol.
    pub(crate) fn symbol(&self, server: usize, symbol: usize) -> Option<&[Term]> {
        let &[start, end] = self.query_bounds.get(server..)?.first_chunk()?;
        (symbol < end - start).then(|| &self.symbols[start + symbol])
    }

    /// The symbols of all servers.
    pub(crate) fn symbols(&self) -> impl ExactSizeIterator<Item = &[Term]> {
        self.symbols.iter()
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        self.symbols.flattened().iter()
    }

    pub(crate) fn write(&self, writer: &mut Writer, subpackets: u32) {
        writer.numbers(&self.demand);
        writer.number(self.each_query().len() as u64);
        for query in self.each_query() {
            writer.number(query.len() as u64);
            for terms in query {
                write_terms(writer, terms, subpackets);
            }
        }
        writer.list(&self.steps, |writer, step| step.write(writer));
    }

    /// Reads the table for which [`skip`](Self::skip) has given `outline`.
    pub(crate) fn read(
        reader: &mut Reader<'_>,
        subpackets: u32,
        outline: &TableOutline,
    ) -> Result<Self> {
        let demand = reader.numbers()?;
        let servers = reader.count()?;
        let mut symbols = Lists::with_capacity(outline.symbols, outline.terms as usize);
        let mut query_bounds = Vec::with_capacity(servers + 1);
        query_bounds.push(0);
        for _ in 0..servers {
            for _ in 0..reader.count()? {
                symbols.push(read_terms(reader, subpackets)?);
            }
            query_bounds.push(symbols.len());
        }
        let steps = reader.list(Step::read)?;
        Ok(Self { demand, symbols, query_bounds, nested: OnceLock::new(), steps })
    }

    /// Reads past a table, and allocates nothing for it.
    pub(crate) fn skip(reader: &mut Reader<'_>, subpackets: u32) -> Result<TableOutline> {
        let mut outline = TableOutline { symbols: 0, terms: 0, has_empty_list: false };
        reader.list(|reader| reader.number::<u32>().map(drop))?;
        for _server in 0..reader.count()? {
            let symbols = reader.count()?;
            outline.has_empty_list |= symbols == 0;
            outline.symbols += symbols;
            for _ in 0..symbols {
                let terms = skip_terms(reader, subpackets)?;
                outline.has_empty_list |= terms == 0;
                outline.terms += terms;
            }
        }
        for _ in 0..reader.count()? {
            outline.has_empty_list |= Step::skip(reader)? == 0;
        }
        Ok(outline)
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Self) -> bool {
        self.demand == other.demand
            && self.symbols == other.symbols
            && self.query_bounds == other.query_bounds
            && self.steps == other.steps
    }
}

impl Eq for Table {}

/// What a reader must know of a table before it allocates for it.
pub(crate) struct TableOutline {
    symbols: usize,
    pub(crate) terms: u64,
    /// Whether a query has no symbols, a symbol no terms, or a step no operands. No valid table has such
    /// a list, which takes far more room in memory than in a file.
    pub(crate) has_empty_list: bool,
}

/// A column for each server, and a line for each symbol.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WIDEST: usize = 200;
        let mut columns = Vec::new();
        for (server, query) in (1..).zip(self.each_query()) {
            let mut column = vec![format!("server {server}")];
            column.extend(query.map(|terms| terms.iter().join(" + ")));
            columns.push(column);
        }
        let width = columns.iter().flatten().map(String::len).max().unwrap_or(0).min(WIDEST);
        let line = |number: usize| {
            let cells = columns.iter().map(|column| column.get(number).map_or("", String::as_str));
            format!("  {}", cells.map(|cell| format!("{cell:width$}")).join("   ").trim_end())
        };
        let lines = columns.iter().map(Vec::len).max().unwrap_or(0);
        f.write_str(&(0..lines).map(line).join("\n"))
    }
}
