//! Checks that steps can be run at all: each uses only what is there by its round.

use std::collections::HashSet;

use super::step::{Operand, Step};
use crate::arithmetic::Field;
use crate::basics::{Error, Result};
use crate::wire::Term;

/// Checks that the steps can be run in order, on answers that have `symbols[server]` symbols each, and that they
/// recover every subpacket of the `demand`.
pub(crate) fn check_order(
    steps: &[Step],
    symbols: &[usize],
    demand: impl IntoIterator<Item = u32>,
    field: Field,
    subpackets: u32,
) -> Result<()> {
    let mut known = HashSet::with_capacity(steps.len());
    let mut last_round = 0;
    for round in steps.chunk_by(|a, b| a.round() == b.round()) {
        if round[0].round() <= last_round {
            return Err(Error::Incorrect(format!("the step `{}` is out of order", round[0])));
        }
        last_round = round[0].round();
        for step in round {
            check_operands(step, symbols, &known, field)?;
        }
        for target in round.iter().map(Step::target) {
            if target.subpacket() >= subpackets || !known.insert(target.place()) {
                let cause = format!("{target} is recovered twice, or does not exist");
                return Err(Error::Incorrect(cause));
            }
        }
    }
    for message in demand {
        if let Some(missing) = (0..subpackets).find(|&at| !known.contains(&(message, at))) {
            let missing = Term::new(message, missing);
            return Err(Error::Incorrect(format!("no step recovers {missing}")));
        }
    }
    Ok(())
}

fn check_operands(
    step: &Step,
    symbols: &[usize],
    known: &HashSet<(u32, u32)>,
    field: Field,
) -> Result<()> {
    let is_asked_for = |server: u32, symbol: u32| {
        symbols.get(server as usize).is_some_and(|&count| (symbol as usize) < count)
    };
    for &(operand, coefficient) in step.operands() {
        let fault = match operand {
            _ if !field.has_coefficient(coefficient) => "with a coefficient outside the field",
            Operand::Answered { server, symbol } if !is_asked_for(server, symbol) => {
                "which no server is asked for"
            }
            Operand::Known { message, subpacket } if !known.contains(&(message, subpacket)) => {
                "which no earlier round has recovered"
            }
            _ => continue,
        };
        return Err(Error::Incorrect(format!("the step `{step}` uses {operand}, {fault}")));
    }
    Ok(())
}
