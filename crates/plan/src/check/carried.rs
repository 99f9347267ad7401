//! Reads off which message each symbol of some queries carries, where every symbol is decoded by itself.
//!
//! Weighted symbols are read as `polynomials`. A dense symbol carries a member if that member's digit goes up by one
//! from each server to the next, and no other digit changes. A bucket may also carry nothing:
//!
//! ```text
//!             carries b    carries nothing
//! server 1      2 1 0           2 1 0
//! server 2      2 2 0           2 1 0
//! server 3      2 0 0           2 1 0
//! ```
//!
//! This runs between the rounds of a lookup, where a server can time it. So the work is the same whatever the
//! symbols carry.

use itertools::Itertools;

use super::polynomials::Polynomials;
use crate::arithmetic::Threshold;
use crate::basics::{Error, Result};
use crate::wire::{Dense, Query, Symbol, Weighted};

/// What the symbols of one retrieval carry.
pub(crate) struct Carried {
    /// For each symbol, its message. An empty bucket has none.
    pub(crate) messages: Vec<Option<u32>>,
    /// For dense symbols, the digit that each one's message has on the first server.
    pub(crate) first_digits: Vec<u32>,
}

/// Returns what `queries` carry. They must be weighted, or else be dense buckets.
pub(crate) fn carried_by(queries: &[Query], threshold: Threshold) -> Result<Carried> {
    let fits = queries.len() == threshold.servers() as usize
        && queries.iter().all(|query| query.cut().subpackets() == threshold.subpackets())
        && queries.iter().map(|query| query.symbols().len()).all_equal();
    if !fits {
        return Err(Error::Incorrect("the queries do not fit the threshold".into()));
    }
    let symbols = queries[0].symbols();
    let buckets = queries[0].buckets();
    let has_digits = buckets.is_some() && threshold.is_basic() && symbols[0].dense().is_some();
    let polynomials = Polynomials::new(threshold);

    let mut indices = Vec::with_capacity(symbols.len());
    for symbol in 0..symbols.len() {
        let index = if has_digits {
            over_one_class(queries, symbol, Symbol::dense, Dense::same_class)
                .and_then(|sums| stepping_member(&sums))
        } else {
            over_one_class(queries, symbol, Symbol::weighted, Weighted::same_class)
                .and_then(|sums| polynomials.chosen_member(&sums))
        };
        let index = index.filter(|index| index.is_some() | buckets.is_some());
        indices.push(index.ok_or_else(|| {
            Error::Incorrect(format!("symbol {} does not carry one message", symbol + 1))
        })?);
    }

    let rows = indices.iter().map(|index| index.unwrap_or(0)).collect_vec();
    let at_rows = || symbols.iter().zip(rows.iter().copied());
    let members = match buckets {
        Some(buckets) => buckets.messages_at(&rows),
        None => {
            at_rows().map(|(symbol, at)| symbol.weighted()?.messages(at..at + 1).next()).collect()
        }
    };
    Ok(Carried {
        messages: indices
            .into_iter()
            .zip(members)
            .map(|(index, member)| index.and(member))
            .collect(),
        first_digits: at_rows()
            .filter_map(|(symbol, at)| Some(symbol.dense()?.digit(at)))
            .collect(),
    })
}

/// Returns the symbol at position `symbol` in every server's query, if all have the `form`, and one class that is not
/// empty, and one length.
fn over_one_class<Sum>(
    queries: &[Query],
    symbol: usize,
    form: impl Fn(&Symbol) -> Option<&Sum>,
    same_class: impl Fn(&Sum, &Sum) -> bool,
) -> Option<Vec<&Sum>> {
    let symbols = || queries.iter().map(|query| &query.symbols()[symbol]);
    let sums: Vec<_> = symbols().map(form).collect::<Option<_>>()?;
    let are_alike = sums.iter().all(|sum| same_class(sum, sums[0]))
        && symbols().all(|symbol| symbol.term_count() > 0)
        && symbols().map(Symbol::length).all_equal();
    are_alike.then_some(sums)
}

/// Given one symbol as each server has it, returns the index of the member whose digit goes up from server to server,
/// or `Some(None)` if all have the same digits. Returns `None` if they differ in any other way.
fn stepping_member(sums: &[&Dense]) -> Option<Option<u32>> {
    let first = sums[0].digits();
    let member = first.last_difference(sums[1].digits());
    let index = member.unwrap_or(0);
    let step = u32::from(member.is_some());

    let mut expected = first.clone();
    let mut are_as_expected = true;
    for (server, sum) in (0..).zip(sums) {
        expected.set(index, (first.get(index) + server * step) % sums.len() as u32);
        are_as_expected &= expected == *sum.digits();
    }
    are_as_expected.then_some(member)
}
