//! The price of a query, which a server can judge before it reads the store.

use std::ops::Range;

use pssr_plan::{BoundPlan, Query, Symbol};

use super::layout::bytes_in;
use crate::error::Result;

/// Looking at a term, or at a member of a class, costs about as much as reading this many bytes.
const VISIT_BYTES: u64 = 64;

/// The most that the answers to one retrieval can [cost](crate::Answer::cost), on all servers together.
pub fn most_cost(plan: &BoundPlan<'_>) -> Result<u64> {
    let costs = plan
        .fullest_queries()?
        .into_iter()
        .map(|query| cost(&query, query.symbols(), &(0..u64::MAX)));
    Ok(costs.fold(0, u64::saturating_add))
}

/// `sums` has the terms that are summed for each of the query's symbols.
pub(super) fn cost(query: &Query, sums: &[Symbol], stripes: &Range<u64>) -> u64 {
    let mut cost = 0u64;
    for (symbol, sum) in query.symbols().iter().zip(sums) {
        let bytes = bytes_in(symbol, query.cut(), stripes);
        let cells = bytes.div_ceil(query.cut().cell_bytes());
        let visits_a_cell = sum.dense().map_or(sum.term_count(), |dense| dense.class_size().into());
        let reading = bytes.saturating_mul(sum.term_count());
        let visiting = cells.saturating_mul(visits_a_cell).saturating_mul(VISIT_BYTES);
        cost = cost.saturating_add(reading).saturating_add(visiting);
    }
    cost
}
