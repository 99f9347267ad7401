//! Keeps the time to check a plan nearly linear in the plan's size.
//!
//! The checker expands each operand of each step into its terms. A plan that named one long symbol over and over
//! would make that work quadratic, and any server can send a client a plan. So the expanded terms are counted
//! first, against a budget. The compiler's plans stay well within it. A balanced plan's step expands only a target
//! symbol and its side symbol, and no two steps have the same target. A linear plan's step expands only symbols of
//! one slot, which has at most six steps.

use crate::basics::{Result, limits};
use crate::decoding::{Operand, Step, Table};

pub(crate) fn within_budget(tables: &[Table]) -> Result<()> {
    let mut size = 0;
    let mut expanded = 0u64;
    for table in tables {
        size += table.terms().count() as u64;
        for &(operand, _) in table.steps().iter().flat_map(Step::operands) {
            size += 1;
            expanded = expanded.saturating_add(terms_of(table, operand));
        }
    }
    let budget = limits::CHECKED_TERMS + limits::CHECKED_TERMS_A_TERM * size;
    limits::at_most("terms to expand in the check of a plan", expanded, budget)
}

/// An operand that names no symbol is left for the check to report.
fn terms_of(table: &Table, operand: Operand) -> u64 {
    let Operand::Answered { server, symbol } = operand else { return 1 };
    let terms = table.symbol(server as usize, symbol as usize);
    terms.map_or(1, |terms| terms.len() as u64)
}
