//! The steps that cancel the interference in dense symbols, whether their digits were sent in full or as keys.

use crate::decoding::{Operand, Step};
use crate::wire::Term;

/// What was drawn for one class: all that its steps depend on.
#[derive(Clone, Copy)]
pub(super) struct ClassDraw {
    /// The wanted member's digit in the first server's query.
    pub(super) wanted_digit: u32,
    /// Whether the server that has the digit 0 for the wanted member is asked for the decoy.
    pub(super) has_decoy: bool,
}

/// The steps that recover each class's `wanted` message, given what was drawn for that class.
pub(super) fn steps(servers: u32, wanted: &[Option<u32>], draws: Vec<ClassDraw>) -> Vec<Step> {
    let mut steps = Vec::new();
    for (symbol, (&wanted, draw)) in (0..).zip(wanted.iter().zip(draws)) {
        let Some(message) = wanted else { continue };
        // This server got the digit 0 for the wanted member, so it returns the interference alone.
        let server = (servers - draw.wanted_digit) % servers;
        let interference = Operand::Answered { server, symbol };
        for server in 0..servers {
            let digit = (draw.wanted_digit + server) % servers;
            let Some(subpacket) = digit.checked_sub(1) else { continue };
            let mut operands = vec![(Operand::Answered { server, symbol }, 1)];
            if !draw.has_decoy {
                operands.push((interference, -1));
            }
            steps.push(Step::new(1, Term::new(message, subpacket), operands));
        }
    }
    steps
}
