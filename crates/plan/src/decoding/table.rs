//! The paper's query tables.

use std::fmt;

use itertools::Itertools;

use super::step::Step;
use crate::basics::{Reader, Result, Writer};
use crate::wire::{Term, read_terms, skip_terms, write_terms};

/// The queries and steps for one demand, before the subpackets are shuffled: one of the paper's
/// query tables. Its messages are members of the family. Only a [`Plan`](crate::Plan) checks it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Table {
    demand: Vec<u32>,
    queries: Vec<Vec<Vec<Term>>>,
    steps: Vec<Step>,
}

impl Table {
    /// `queries` holds, for each server, the ascending terms of each symbol.
    pub fn new(demand: Vec<u32>, queries: Vec<Vec<Vec<Term>>>, steps: Vec<Step>) -> Self {
        Self { demand, queries, steps }
    }

    /// The members that it recovers, ascending.
    pub fn demand(&self) -> &[u32] {
        &self.demand
    }

    /// For each server, the terms of each symbol.
    pub fn queries(&self) -> &[Vec<Vec<Term>>] {
        &self.queries
    }

    /// The cancellations, round by round.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    pub(crate) fn terms(&self) -> impl Iterator<Item = &Term> {
        self.queries.iter().flatten().flatten()
    }

    pub(crate) fn write(&self, writer: &mut Writer, subpackets: u32) {
        writer.numbers(&self.demand);
        writer.list(&self.queries, |writer, query| {
            writer.list(query, |writer, terms| write_terms(writer, terms, subpackets));
        });
        writer.list(&self.steps, |writer, step| step.write(writer));
    }

    pub(crate) fn read(reader: &mut Reader<'_>, subpackets: u32) -> Result<Self> {
        Ok(Self {
            demand: reader.numbers()?,
            queries: reader.list(|reader| reader.list(|reader| read_terms(reader, subpackets)))?,
            steps: reader.list(Step::read)?,
        })
    }

    /// Reads past a table, and allocates nothing for it.
    pub(crate) fn skip(reader: &mut Reader<'_>, subpackets: u32) -> Result<TableOutline> {
        let mut outline = TableOutline { terms: 0, has_empty_list: false };
        reader.list(|reader| reader.number::<u32>().map(drop))?;
        for _server in 0..reader.count()? {
            let symbols = reader.count()?;
            outline.has_empty_list |= symbols == 0;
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

/// What a reader must know of a table before it allocates for it.
pub(crate) struct TableOutline {
    pub(crate) terms: u64,
    /// Whether a query has no symbols, a symbol no terms, or a step no operands. No valid table has such
    /// a list, which takes one byte in a file and 24 in memory.
    pub(crate) has_empty_list: bool,
}

/// A column for each server, and a line for each symbol.
impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WIDEST: usize = 200;
        let mut columns = Vec::new();
        for (server, query) in (1..).zip(self.queries()) {
            let mut column = vec![format!("server {server}")];
            column.extend(query.iter().map(|terms| terms.iter().join(" + ")));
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
