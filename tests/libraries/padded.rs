//! A plan that is correct and private, and that a server has padded to make one set slow.

use pssr_plan::{Error, Family, Operand, Plan, Step, Table, Term};

/// A plan for `{1}` and `{2}`. Each server sends half of the subpackets of both one by one, and one
/// needless sum of `terms` terms. The first step for `{2}` adds and subtracts that sum `times` times.
pub(crate) fn padded_plan(terms: u32, times: usize) -> Result<Plan, Error> {
    let half = |server: u32| server * terms..(server + 1) * terms;
    let query = |server: u32| {
        let mut symbols = Vec::new();
        for message in 0..2 {
            symbols.extend(half(server).map(|subpacket| vec![Term::new(message, subpacket)]));
        }
        symbols.push(half(1 - server).map(|subpacket| Term::new(0, subpacket)).collect());
        symbols
    };
    let long_sum = Operand::Answered { server: 0, symbol: 2 * terms };
    let step = |message: u32, subpacket: u32| {
        let server = subpacket / terms;
        let symbol = message * terms + subpacket % terms;
        let mut operands = vec![(Operand::Answered { server, symbol }, 1)];
        if (message, subpacket) == (1, 0) {
            operands.extend([(long_sum, 1), (long_sum, -1)].repeat(times));
        }
        Step::new(1, Term::new(message, subpacket), operands)
    };
    let table = |message: u32| {
        let steps = (0..2 * terms).map(|subpacket| step(message, subpacket)).collect();
        Table::new(vec![message], vec![query(0), query(1)], steps)
    };
    Plan::balanced(Family::from_sets([[1], [2]])?, 2, 2 * terms, vec![table(0), table(1)])
}
