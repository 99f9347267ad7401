//! Finds the cancellations that decode a table of queries.
//!
//! A symbol's *interference* is its terms from messages outside the demand. Symbols with the same
//! interference form a group. Once all the demanded terms of one of them are known, it is the group's
//! *side*, and subtracting it frees any other of its interference. For the demand `{a, c}`, once `c4`
//! is known, the side `b2` turns `a3 + b2 + c4` into `a3`.

use std::collections::{HashMap, HashSet};

use pssr_plan::{Operand, Step, Table, Term};

/// The table for `demand`, ascending, with steps worked out from `queries` alone, such as those of a
/// table in the paper. `queries` holds the terms of each symbol for each server.
///
/// It takes the steps that it can, round by round. Whether they suffice is for
/// [`Plan::balanced`](pssr_plan::Plan::balanced) to say.
pub fn derive_table(demand: Vec<u32>, queries: Vec<Vec<Vec<Term>>>) -> Table {
    let symbols = split_symbols(&demand, &queries);
    let mut open: Vec<_> = symbols.iter().collect();
    let mut sides = HashMap::new();
    let mut known = HashSet::new();
    let mut steps = Vec::new();
    for round in 1.. {
        // A symbol with nothing left to give can only serve as a side.
        for symbol in open.extract_if(.., |symbol| symbol.unknown(&known).next().is_none()) {
            if let Some(group) = symbol.group {
                sides.entry(group).or_insert(symbol);
            }
        }
        let mut found = HashSet::new();
        for step in open.iter().filter_map(|symbol| symbol.step(round, &known, &sides)) {
            if found.insert(step.target()) {
                steps.push(step);
            }
        }
        if found.is_empty() {
            break;
        }
        known.extend(found);
    }
    Table::new(demand, queries, steps)
}

struct Answered {
    operand: Operand,
    demanded: Vec<Term>,
    /// The group of symbols with the same interference, or `None` if this symbol has no interference.
    group: Option<usize>,
}

/// Every symbol, those with the fewest demanded terms first, since they make the cheaper steps.
fn split_symbols(demand: &[u32], queries: &[Vec<Vec<Term>>]) -> Vec<Answered> {
    let is_demanded = |term: &&Term| demand.binary_search(&term.message()).is_ok();
    let mut groups = HashMap::new();
    let mut symbols = Vec::new();
    for (server, query) in (0..).zip(queries) {
        for (symbol, terms) in (0..).zip(query) {
            let (demanded, interference): (Vec<Term>, Vec<Term>) =
                terms.iter().partition(is_demanded);
            let new_group = groups.len();
            let group = (!interference.is_empty())
                .then(|| *groups.entry(interference).or_insert(new_group));
            symbols.push(Answered {
                operand: Operand::Answered { server, symbol },
                demanded,
                group,
            });
        }
    }
    symbols.sort_by_key(|symbol| symbol.demanded.len());
    symbols
}

impl Answered {
    fn unknown(&self, known: &HashSet<Term>) -> impl Iterator<Item = Term> {
        self.demanded.iter().copied().filter(|term| !known.contains(term))
    }

    /// The step that this symbol allows, if just one of its terms is unknown and it has a side.
    fn step(
        &self,
        round: u32,
        known: &HashSet<Term>,
        sides: &HashMap<usize, &Self>,
    ) -> Option<Step> {
        let mut unknown = self.unknown(known);
        let target = unknown.next()?;
        if unknown.next().is_some() {
            return None;
        }
        let side = match self.group {
            Some(group) => Some(*sides.get(&group)?),
            None => None,
        };
        let mut operands = Vec::new();
        self.push_operands(&mut operands, 1, target);
        if let Some(side) = side {
            side.push_operands(&mut operands, -1, target);
        }
        Some(Step::new(round, target, operands))
    }

    /// The symbol, less its demanded terms other than `target`, times `sign`.
    fn push_operands(&self, operands: &mut Vec<(Operand, i16)>, sign: i16, target: Term) {
        operands.push((self.operand, sign));
        for term in self.demanded.iter().filter(|&&term| term != target) {
            operands.push((
                Operand::Known { message: term.message(), subpacket: term.subpacket() },
                -sign,
            ));
        }
    }
}
