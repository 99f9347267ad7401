use itertools::Itertools;

use super::{Draft, Placement};
use crate::error::{Error, Result};
use crate::randomness::permutation;
use crate::step::check_order;
use crate::symbol::{check_terms, read_terms, write_terms};
use crate::wire::{Reader, Writer};
use crate::{Family, Field, Randomness, Step, Symbol, Term, check};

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

    /// Checks that the table is well formed and recovers its demand.
    pub(crate) fn check(
        &self,
        family: &Family,
        servers: u32,
        subpackets: u32,
        ring: check::Ring,
    ) -> Result<()> {
        let mut named = self.terms().map(|term| term.message()).chain(self.demand.iter().copied());
        if self.queries.len() != servers as usize
            || !self.demand.is_sorted_by(u32::lt)
            || named.any(|member| member >= family.messages())
            || self.queries.iter().flatten().any(Vec::is_empty)
        {
            return Err(Error::Incorrect("a table does not fit the family and the servers".into()));
        }
        self.queries
            .iter()
            .flatten()
            .try_for_each(|terms| check_terms(terms, Field::GF256, subpackets))?;
        let symbols = self.queries.iter().map(Vec::len).collect_vec();
        check_order(&self.steps, &symbols, self.demand.iter().copied(), Field::GF256, subpackets)?;
        let terms = |server: usize, symbol: usize| self.queries[server][symbol].iter().copied();
        check::identities(&self.steps, ring, terms)
    }

    /// Moves the table onto a store, with a fresh permutation of each member's subpackets.
    pub(crate) fn shuffled(
        &self,
        placement: &Placement<'_>,
        randomness: &mut dyn Randomness,
    ) -> Draft {
        let subpackets = placement.cut.subpackets();
        let permutations =
            placement.messages.iter().map(|_| permutation(subpackets, randomness)).collect_vec();
        let rename = |term: Term| {
            let member = term.message() as usize;
            let subpacket = permutations[member][term.subpacket() as usize];
            Term::new(placement.messages[member], subpacket).with_coefficient(term.coefficient())
        };
        let symbol = |terms: &Vec<Term>| {
            // Sorted by the store's order, which is as blind to the demand as the table's.
            let terms = terms.iter().copied().map(rename).sorted().collect_vec();
            let length = placement.symbol_bytes(terms.iter().map(|term| term.message()));
            Symbol::new(terms, length)
        };
        Draft {
            symbols: self.queries.iter().map(|query| query.iter().map(symbol).collect()).collect(),
            steps: self.steps.iter().map(|step| step.renamed(rename)).collect(),
        }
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
}
