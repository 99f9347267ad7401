//! Shows that a server's query has one distribution for every demand.
//!
//! A query's shape is the query with each message's subpackets renumbered by first appearance. Once
//! the subpackets of every message are shuffled, uniformly and independently, a query is uniform
//! among those of its shape. So equal shapes give equal distributions.
//!
//! The queries `a3, a1 + b2` and `a2, a4 + b1` both have the shape `a1, a2 + b1`, and some shuffle
//! turns either into the other. No shuffle turns them into `a3, a3 + b2`, whose shape is `a1, a1 + b1`.

use std::collections::HashMap;

use itertools::Itertools;

use crate::basics::{Error, Result};
use crate::decoding::Table;
use crate::wire::Term;

/// Checks that every server's query has the same shape in both tables.
pub(crate) fn same_shape(first: &Table, other: &Table) -> Result<()> {
    for (server, (a, b)) in (1..).zip(first.each_query().zip(other.each_query())) {
        let has_same_sizes = a.clone().map(<[Term]>::len).eq(b.clone().map(<[Term]>::len));
        if !has_same_sizes || !shape(a).eq(shape(b)) {
            let name = |table: &Table| table.demand().iter().map(|message| message + 1).join(", ");
            let first = name(first);
            let other = name(other);
            return Err(Error::NotPrivate(format!(
                "the query of server {server} has one shape for {{{first}}} and another for {{{other}}}"
            )));
        }
    }
    Ok(())
}

/// The terms of a query in order, with subpackets renumbered by first appearance.
fn shape<'a>(query: impl Iterator<Item = &'a [Term]>) -> impl Iterator<Item = Term> {
    let mut numbers = HashMap::new();
    let mut used = HashMap::<u32, u32>::new();
    query.flatten().map(move |term| {
        let number = numbers.entry(term.place()).or_insert_with(|| {
            let used = used.entry(term.message()).or_default();
            *used += 1;
            *used
        });
        Term::new(term.message(), *number).with_coefficient(term.coefficient())
    })
}

/// Checks the rule of balanced plans that no server is asked for a subpacket twice.
pub(crate) fn no_subpacket_twice(table: &Table) -> Result<()> {
    for (server, query) in (1..).zip(table.each_query()) {
        let mut terms = query.flatten().collect_vec();
        terms.sort_unstable_by_key(|term| term.place());
        if let Some(&[_, term]) = terms.windows(2).find(|pair| pair[0].place() == pair[1].place()) {
            return Err(Error::NotPrivate(format!("server {server} is asked for {term} twice")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A table for one server, whose symbols, such as `a1 b2`, are separated by commas.
    fn table(demand: u32, query: &str) -> Table {
        let term = |name: &str| {
            let name = name.as_bytes();
            Term::new((name[0] - b'a').into(), (name[1] - b'1').into())
        };
        let symbols = query.split(", ").map(|symbol| symbol.split(' ').map(term).collect());
        Table::new(vec![demand], vec![symbols.collect()], Vec::new())
    }

    #[test]
    fn only_a_shuffle_keeps_a_shape() {
        let first = table(0, "a3, a1 b2");
        same_shape(&first, &table(1, "a2, a4 b1")).unwrap();
        for other in ["a3, a3 b2", "a3, a1 c2", "a3 a1, b2"] {
            let error = same_shape(&first, &table(1, other)).unwrap_err().to_string();
            assert!(error.ends_with("has one shape for {1} and another for {2}"), "{error}");
        }
    }
}
