//! Downloads every message of the family, from the servers in turn. No query depends on the demand.

use super::{Draft, Placement};
use crate::{Operand, Step, Symbol, Term};

pub(crate) fn draw(servers: u32, set: &[u32], placement: &Placement<'_>) -> Draft {
    let symbol = |&message: &u32| {
        Symbol::new(vec![Term::new(message, 0)], placement.manifest.length(message))
    };
    let query = |server| {
        placement.messages.iter().skip(server).step_by(servers as usize).map(symbol).collect()
    };
    let step = |&member: &u32| {
        let operand = Operand::Answered { server: member % servers, symbol: member / servers };
        Step::new(1, Term::new(placement.messages[member as usize], 0), vec![(operand, 1)])
    };
    Draft {
        symbols: (0..servers as usize).map(query).collect(),
        steps: set.iter().map(step).collect(),
    }
}
