//! A balanced plan for any one of a few messages, which needs no solver.
//!
//! It makes every draw of the layered scheme at once, each on subpackets of its own. Every server is
//! then asked for each row of digits exactly once, so its answer has a fixed size and takes a fixed
//! amount of work. The rate is the best that there is, that of Sun and Jafar. To fetch `a` from `a, b` on
//! two servers:
//!
//! ```text
//! draw    server 1    server 2
//! 0 0                 a1
//! 1 0     a2
//! 0 1     b3          a3 + b3
//! 1 1     a4 + b4     b4
//! ```
//!
//! A row of digits is held as one number in base N, with the first message's digit lowest.

use super::plan::Plan;
use crate::basics::Result;
use crate::decoding::{Operand, Step, Table};
use crate::family::Family;
use crate::wire::Term;

/// With more subpackets than this, a plan takes many megabytes.
const MOST_SUBPACKETS: u32 = 4096;

impl Plan {
    /// The plan for `family`, whose sets must each be one member. There is none if it would be too large.
    pub(crate) fn of_every_draw(family: &Family, servers: u32) -> Result<Option<Self>> {
        let messages = family.messages();
        let rows = servers.saturating_pow(messages);
        let subpackets = rows.saturating_mul(servers - 1);
        if subpackets > MOST_SUBPACKETS {
            return Ok(None);
        }
        let draws = Draws { servers, messages, rows };
        let tables = (0..messages).map(|wanted| draws.table(wanted)).collect();
        Self::balanced(family.clone(), servers, subpackets, tables).map(Some)
    }
}

struct Draws {
    servers: u32,
    messages: u32,
    /// How many rows of digits there are.
    rows: u32,
}

impl Draws {
    fn table(&self, wanted: u32) -> Table {
        let mut queries = Vec::new();
        let mut steps = Vec::new();
        for server in 0..self.servers {
            let mut query = Vec::new();
            // The row of zeros is an empty symbol, so row r is symbol r - 1.
            for row in 1..self.rows {
                let draw = self.add_to_digit(row, wanted, self.servers - server);
                let terms = (0..self.messages).filter_map(|message| self.term(draw, row, message));
                query.push(terms.collect());
                if let Some(target) = self.term(draw, row, wanted) {
                    steps.push(Step::new(1, target, self.operands(server, row, wanted)));
                }
            }
            queries.push(query);
        }
        Table::new(vec![wanted], queries, steps)
    }

    /// The symbol of `server` for `row`, less the one of the same draw that leaves `wanted` out.
    fn operands(&self, server: u32, row: u32, wanted: u32) -> Vec<(Operand, i16)> {
        let mut operands = vec![(Operand::Answered { server, symbol: row - 1 }, 1)];
        let up_to_zero = self.servers - self.digit(row, wanted);
        if let Some(symbol) = self.add_to_digit(row, wanted, up_to_zero).checked_sub(1) {
            let server = (server + up_to_zero) % self.servers;
            operands.push((Operand::Answered { server, symbol }, -1));
        }
        operands
    }

    /// What `message` adds to the symbol for `row`, among the subpackets that belong to `draw`.
    fn term(&self, draw: u32, row: u32, message: u32) -> Option<Term> {
        let within_draw = self.digit(row, message).checked_sub(1)?;
        Some(Term::new(message, draw * (self.servers - 1) + within_draw))
    }

    fn digit(&self, row: u32, message: u32) -> u32 {
        row / self.servers.pow(message) % self.servers
    }

    /// `row`, with `amount` added mod N to the digit of `message`.
    fn add_to_digit(&self, row: u32, message: u32, amount: u32) -> u32 {
        let place = self.servers.pow(message);
        let digit = self.digit(row, message);
        row - digit * place + (digit + amount) % self.servers * place
    }
}
