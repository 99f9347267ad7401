//! Downloads every message of the family, from the servers in turn. No query depends on the demand.

use std::sync::Arc;

use super::method::{Draft, Method, Scheme};
use super::placement::Placement;
use super::plan::Plan;
use crate::basics::{Randomness, Reader, Result, Writer, limits};
use crate::decoding::{Operand, Step};
use crate::family::{Chosen, Family};
use crate::wire::{Symbol, Term};

impl Plan {
    /// The plan that downloads every message of the family.
    ///
    /// # Errors
    ///
    /// Fails if there are fewer than two servers, or if the plan would be past a [limit](crate::limits).
    pub fn plain(family: Family, servers: u32) -> Result<Self> {
        Self::new(family, servers, |family| Plain::new(family, servers))
    }
}

#[derive(Debug)]
pub(super) struct Plain {
    messages: u32,
    servers: u32,
}

impl Plain {
    pub(super) const TAG: u64 = 3;

    fn new(family: &Family, servers: u32) -> Result<Self> {
        limits::at_most("messages for a plain plan", family.messages().into(), limits::TERMS)?;
        Ok(Self { messages: family.messages(), servers })
    }

    pub(super) fn read(
        _: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        Ok(Arc::new(Self::new(family, servers)?))
    }
}

impl Method for Plain {
    fn scheme(&self) -> Scheme {
        Scheme::Plain
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(Self::TAG);
    }

    fn subpackets(&self) -> u32 {
        1
    }

    fn symbols_per_server(&self) -> u64 {
        self.messages.div_ceil(self.servers).into()
    }

    fn most_symbols(&self) -> u64 {
        self.messages.into()
    }

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        _: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        let whole = |member| Term::new(placement.message_of(member), 0);
        let mut symbols = vec![Vec::new(); self.servers as usize];
        for member in 0..self.messages {
            let length = placement.manifest.length(placement.message_of(member));
            symbols[(member % self.servers) as usize]
                .push(Symbol::new(vec![whole(member)], length));
        }
        let step = move |&member: &u32| {
            let operand =
                Operand::Answered { server: member % self.servers, symbol: member / self.servers };
            Step::new(1, whole(member), vec![(operand, 1)])
        };
        let set = set.clone();
        Ok(Draft::with_steps(symbols, move || Ok(set.members().iter().map(step).collect())))
    }
}
