//! One message from each of several classes, by the scheme of Tian, Sun and Chen.
//!
//! Every member of a class gets a uniform digit mod N, and server n gets those digits with n added
//! to the wanted member's. So each server sees uniform digits whatever is wanted.
//!
//! To fetch `b` from the class `a, b, c` on three servers, with the digits 2, 1, 0:
//!
//! ```text
//! server 1    2 1 0    a2 + b1         b1 = S1 - S3
//! server 2    2 2 0    a2 + b2         b2 = S2 - S3
//! server 3    2 0 0    a2
//! ```

use std::sync::Arc;

use itertools::Itertools;

use super::classes::{Classes, Placed};
use super::method::{Draft, Method, Scheme, Unsent};
use super::placement::Placement;
use super::plan::Plan;
use crate::arithmetic::Rate;
use crate::basics::{Randomness, Reader, Result, Writer, limits};
use crate::decoding::{Operand, Step};
use crate::family::{Chosen, Family};
use crate::wire::{Dense, Digits, Symbol, Term};

impl Plan {
    /// A layered plan with the plainest classes: a generator's own, or for a listed family, the
    /// n-th member of every set in class n. The compiler finds better ones for a listed family.
    pub fn layered(family: Family, servers: u32) -> Result<Self> {
        let seats = Classes::plainest_seats(&family);
        Self::layered_with_classes(family, servers, seats)
    }

    /// A layered plan for a listed family. `classes` gives, for each of [`Family::sets`], a distinct
    /// class for each of its members.
    pub fn layered_with_classes(
        family: Family,
        servers: u32,
        classes: Vec<Vec<u32>>,
    ) -> Result<Self> {
        Self::new(family, servers, |family| {
            Layered::new(family, servers, Classes::new(family, classes)?)
        })
    }
}

#[derive(Debug)]
pub(super) struct Layered {
    servers: u32,
    demand_size: u32,
    classes: Classes,
}

impl Layered {
    pub(super) const TAG: u64 = 1;

    fn new(family: &Family, servers: u32, classes: Classes) -> Result<Self> {
        let digit_bytes = |size| Digits::bytes_for(size, servers - 1);
        let query_bytes = classes.sizes().map(digit_bytes).sum::<u64>() * u64::from(servers);
        limits::at_most("bytes in the queries of a retrieval", query_bytes, limits::FILE_BYTES)?;
        let symbols = classes.count() * u64::from(servers);
        limits::at_most("symbols in a retrieval", symbols, limits::TERMS)?;
        Ok(Self { servers, demand_size: family.demand_size(), classes })
    }

    pub(super) fn read(
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        Ok(Arc::new(Self::new(family, servers, Classes::read(reader, family)?)?))
    }
}

fn symbol(class: &Placed, digits: Digits) -> Symbol {
    Symbol::from_dense(Dense::new(Arc::clone(&class.messages), digits), class.symbol_bytes)
}

/// Adds one class's symbol to every query, and returns the digit that was drawn for the member at `index`.
pub(super) fn aim(
    class: &Placed,
    mut digits: Digits,
    index: u32,
    symbols: &mut [Vec<Symbol>],
) -> u32 {
    let servers = symbols.len() as u32;
    let drawn = digits.get(index);
    for (server, symbols) in (0..).zip(symbols) {
        digits.set(index, (drawn + server) % servers);
        symbols.push(symbol(class, digits.clone()));
    }
    drawn
}

/// The steps that recover each class's `wanted` message, given the digit that was drawn for it.
pub(super) fn steps(servers: u32, wanted: &[Option<u32>], drawn: &[u32]) -> Vec<Step> {
    let mut steps = Vec::new();
    for (symbol, (&wanted, &drawn)) in (0..).zip(wanted.iter().zip(drawn)) {
        let Some(message) = wanted else { continue };
        // This server got the digit 0 for the wanted member, so it returns all the rest alone.
        let rest = Operand::Answered { server: (servers - drawn) % servers, symbol };
        for server in 0..servers {
            if let Some(subpacket) = ((drawn + server) % servers).checked_sub(1) {
                let operands = vec![(Operand::Answered { server, symbol }, 1), (rest, -1)];
                steps.push(Step::new(1, Term::new(message, subpacket), operands));
            }
        }
    }
    steps
}

impl Method for Layered {
    fn scheme(&self) -> Scheme {
        Scheme::Layered
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(Self::TAG);
        self.classes.write(writer);
    }

    fn subpackets(&self) -> u32 {
        self.servers - 1
    }

    fn symbols_per_server(&self) -> u64 {
        self.classes.count()
    }

    /// One server's symbol for a class of one member is always empty.
    fn most_symbols(&self) -> u64 {
        let lone_members = self.classes.sizes().filter(|&size| size == 1).count() as u64;
        self.symbols_per_server() * u64::from(self.servers) - lone_members
    }

    /// A class of k members costs 1 + 1/N + ... + 1/N^(k-1) messages on average. So the download has
    /// 1/N^j once for each class with more than j members.
    fn mean_rate(&self) -> Option<Rate> {
        let sizes = self.classes.sizes().sorted().collect_vec();
        let larger_than = |j| (sizes.len() - sizes.partition_point(|&size| size <= j)) as u64;
        let counts = (0..).map(larger_than).take_while(|&count| count > 0);
        Some(Rate::of_series(self.demand_size, self.servers, counts))
    }

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        let wanted = self.classes.wanted(set, placement)?;
        let mut symbols = vec![Vec::new(); self.servers as usize];
        let mut drawn = Vec::new();
        for (class, &wanted) in self.classes.place(placement).zip(&wanted) {
            let digits = Digits::random(class.messages.len(), self.servers, randomness);
            drawn.push(aim(&class, digits, class.index_for(wanted)?, &mut symbols));
        }
        Ok(Draft::with_steps(symbols, move || Ok(steps(self.servers, &wanted, &drawn))))
    }

    fn fullest_symbols(&self, placement: &Placement) -> Result<Vec<Vec<Symbol>>> {
        let full = |class: Placed| {
            symbol(&class, Digits::repeated(class.messages.len(), self.subpackets()))
        };
        Ok(vec![self.classes.place(placement).map(full).collect(); self.servers as usize])
    }

    /// One server's symbol is empty if every member but the wanted one has the digit 0.
    fn unsent_bytes(&self, placement: &Placement) -> Unsent {
        let mut unsent = Unsent::default();
        for class in self.classes.place(placement) {
            let other_members = class.messages.len() as i32 - 1;
            if other_members == 0 {
                unsent.in_every_draw = unsent.in_every_draw.saturating_add(class.symbol_bytes);
            } else {
                let chance = f64::from(self.servers).powi(-other_members);
                unsent.by_chance += class.symbol_bytes as f64 * chance;
            }
        }
        unsent
    }
}
