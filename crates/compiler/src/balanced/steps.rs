//! Finds the cancellations that decode a table of queries.

use std::collections::{HashMap, HashSet};

use pssr_plan::{Operand, Step, Table, Term};

/// The table for `demand`, ascending, with steps worked out from `queries` alone, such as those of a
/// table in the paper. `queries` holds the terms of each symbol for each server.
///
/// It takes the steps that it can, round by round. Whether they suffice is for
/// [`Plan::balanced`](pssr_plan::Plan::balanced) to say.
pub fn derive_table(demand: Vec<u32>, queries: Vec<Vec<Vec<Term>>>) -> Table {
    let mut groups = HashMap::new();
    let mut symbols = Vec::new();
    for (server, query) in (0..).zip(&queries) {
        for (symbol, terms) in (0..).zip(query) {
            let (demanded, interference): (Vec<Term>, Vec<Term>) =
                terms.iter().partition(|term| demand.binary_search(&term.message()).is_ok());
            let next = groups.len();
            let group =
                (!interference.is_empty()).then(|| *groups.entry(interference).or_insert(next));
            symbols.push(Answered {
                operand: Operand::Answered { server, symbol },
                demanded,
                group,
            });
        }
    }
    // Where there is a choice, the shorter symbol makes the cheaper step.
    symbols.sort_by_key(|symbol| symbol.demanded.len());

    let (mut known, mut steps) = (HashSet::new(), Vec::<Step>::new());
    let mut sides: Vec<Option<&Answered>> = vec![None; groups.len()];
    let mut open: Vec<_> = symbols.iter().collect();
    for round in 1.. {
        open.retain(|&symbol| {
            let is_side = symbol.demanded.iter().all(|term| known.contains(term));
            if let Some(group) = symbol.group.filter(|_| is_side) {
                sides[group].get_or_insert(symbol);
            }
            !is_side
        });
        let mut found = HashSet::new();
        for symbol in &open {
            let mut unknown = symbol.demanded.iter().filter(|term| !known.contains(*term));
            let side = symbol.group.map(|group| sides[group]);
            if let (Some(&target), None, None | Some(Some(_))) =
                (unknown.next(), unknown.next(), side)
                && found.insert(target)
            {
                let operands = symbol
                    .operands(1, target)
                    .chain(side.flatten().into_iter().flat_map(|side| side.operands(-1, target)));
                steps.push(Step::new(round, target, operands.collect()));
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
    /// Symbols with the same interference share a group, unless they have none.
    group: Option<usize>,
}

impl Answered {
    /// The symbol, less its demanded terms other than `target`, times `sign`.
    fn operands(&self, sign: i16, target: Term) -> impl Iterator<Item = (Operand, i16)> {
        let known = self.demanded.iter().filter(move |&&term| term != target);
        let known = known.map(move |term| {
            (Operand::Known { message: term.message(), subpacket: term.subpacket() }, -sign)
        });
        std::iter::once((self.operand, sign)).chain(known)
    }
}
