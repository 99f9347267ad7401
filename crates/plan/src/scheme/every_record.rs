//! Downloads classes of one member each, which need no hiding. The servers take turns to send a subpacket.

use super::by_class::{ClassScheme, DrawnClasses, StoreClass, unserved};
use super::method::Draft;
use crate::basics::{Randomness, Result, limits};
use crate::decoding::{Operand, Step};
use crate::wire::{Symbol, Term};

#[derive(Clone, Copy)]
pub(super) struct EveryRecord {
    pub(super) servers: u32,
}

impl EveryRecord {
    /// Records are cut as the layered scheme cuts them.
    fn subpackets(self) -> u32 {
        self.servers - 1
    }
}

impl ClassScheme for EveryRecord {
    fn check_size(&self, classes: u64, _members: u64) -> Result<()> {
        limits::at_most(
            "symbols in a retrieval",
            classes * u64::from(self.subpackets()),
            limits::TERMS,
        )
    }

    fn draw(&self, classes: Vec<StoreClass>, _: &mut dyn Randomness) -> Box<dyn DrawnClasses> {
        Box::new(Download { scheme: *self, classes })
    }
}

struct Download {
    scheme: EveryRecord,
    classes: Vec<StoreClass>,
}

impl DrawnClasses for Download {
    fn into_draft(self: Box<Self>, wanted: Vec<Option<u32>>) -> Result<Draft<'static>> {
        let mut symbols = vec![Vec::new(); self.scheme.servers as usize];
        let mut steps = Vec::new();
        for (class, message) in self.classes.iter().zip(wanted) {
            for subpacket in 0..self.scheme.subpackets() {
                let term = Term::new(message.ok_or_else(unserved)?, subpacket);
                let server = steps.len() as u32 % self.scheme.servers;
                let of_server = &mut symbols[server as usize];
                let answered = Operand::Answered { server, symbol: of_server.len() as u32 };
                of_server.push(Symbol::new(vec![term], class.symbol_bytes));
                steps.push(Step::new(1, term, vec![(answered, 1)]));
            }
        }
        Ok(Draft::with_steps(symbols, || Ok(steps)))
    }
}
