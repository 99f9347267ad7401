//! The price of a query, which a server can judge before it reads the store.
//!
//! A query has two prices. Its *actual* cost counts the terms that are really summed, and guides the engine's
//! own choices, such as the number of threads. Its *worst case* counts every digit as if it were nonzero, so it
//! is the same for every draw. A server must refuse by the worst case: otherwise a refusal would tell another
//! server something about this query's digits, and that server could compare them with its own.

use std::ops::Range;

use pssr_plan::{AnswerHeader, BoundPlan, Query, Symbol};

use super::layout::bytes_in;
use crate::error::Result;

/// Looking at a term, or at a member of a class, costs about as much as reading this many bytes.
const VISIT_BYTES: u64 = 64;

/// The most that the answers to one retrieval can [cost](crate::Answer::cost), on all servers together.
///
/// # Errors
///
/// Fails if the plan's queries for this store would exceed the [`limits`](pssr_plan::limits).
pub fn most_cost(plan: &BoundPlan<'_>) -> Result<u64> {
    let queries = plan.fullest_queries()?;
    let costs = queries.iter().map(|query| worst_case_cost(query, &(0..u64::MAX)));
    Ok(costs.fold(0, u64::saturating_add))
}

/// The actual cost of `stripes`. `sums` has the terms that are summed for each of the query's symbols.
pub(super) fn cost(query: &Query, sums: &[Symbol], stripes: &Range<u64>) -> u64 {
    let costs = query.symbols().iter().zip(sums).map(|(symbol, sum)| {
        let bytes = bytes_in(symbol.length(), query.cut(), stripes);
        symbol_cost(query, bytes, sum.term_count(), sum.worst_case_term_count())
    });
    costs.fold(0, u64::saturating_add)
}

/// The highest cost of `stripes` for any query that differs from `query` only in its digits.
pub(super) fn worst_case_cost(query: &Query, stripes: &Range<u64>) -> u64 {
    let costs = query.symbols().iter().map(|symbol| {
        let bytes = bytes_in(symbol.worst_case_length(), query.cut(), stripes);
        let terms = symbol.worst_case_term_count();
        symbol_cost(query, bytes, terms, terms)
    });
    costs.fold(0, u64::saturating_add)
}

/// The longest answer for `stripes` to any query that differs from `query` only in its digits.
pub(super) fn worst_case_bytes(query: &Query, stripes: &Range<u64>) -> u64 {
    let lengths = query.symbols().iter().map(Symbol::worst_case_length);
    let bytes = lengths.map(|length| bytes_in(length, query.cut(), stripes));
    bytes.fold(AnswerHeader::BYTES as u64, u64::saturating_add)
}

/// The cost of `bytes` of a symbol that reads `terms` terms, and looks at `visits` terms or digits in each cell.
fn symbol_cost(query: &Query, bytes: u64, terms: u64, visits: u64) -> u64 {
    let cells = bytes.div_ceil(query.cut().cell_bytes());
    let reading = bytes.saturating_mul(terms);
    let visiting = cells.saturating_mul(visits).saturating_mul(VISIT_BYTES);
    reading.saturating_add(visiting)
}
