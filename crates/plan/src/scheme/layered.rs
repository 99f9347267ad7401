//! One message from each of several classes, by the scheme of Tian, Sun and Chen.
//!
//! Every member of a class gets a uniform digit mod N, and server n gets those digits with n added
//! to the wanted member's. So each server sees uniform digits whatever is wanted, and what there is
//! to check is that every set has its members in distinct classes.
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

use super::method::{Draft, Method, Scheme, Unsent};
use super::placement::Placement;
use super::plan::Plan;
use crate::arithmetic::Rate;
use crate::basics::{Error, Randomness, Reader, Result, Writer, limits};
use crate::decoding::{Operand, Step};
use crate::family::{Chosen, Family, Form, Generated, Generator};
use crate::wire::{Class, Dense, Digits, Symbol, Term};

impl Plan {
    /// A layered plan with the plainest classes: a generator's own, or for a listed family, the
    /// n-th member of every set in class n. The compiler finds better ones for a listed family.
    pub fn layered(family: Family, servers: u32) -> Result<Self> {
        let seats = match family.listed() {
            Some(listed) => listed.sets.iter().map(|set| (0..set.len() as u32).collect()).collect(),
            None => Vec::new(),
        };
        Self::layered_with_classes(family, servers, seats)
    }

    /// A layered plan for a listed family. `classes` gives, for each of [`Family::sets`], a distinct
    /// class for each of its members.
    pub fn layered_with_classes(
        family: Family,
        servers: u32,
        classes: Vec<Vec<u32>>,
    ) -> Result<Self> {
        Self::new(family, servers, |family| Layered::new(family, servers, classes))
    }
}

#[derive(Debug)]
pub(super) struct Layered {
    servers: u32,
    demand_size: u32,
    /// For each listed set, the *seat* of each of its members: the class that it is fetched from. A
    /// generated family goes by a rule.
    seats: Vec<Vec<u32>>,
    /// Of members of the family.
    classes: Vec<Arc<Class>>,
}

/// A class on a store.
pub(super) struct Placed {
    pub(super) messages: Arc<Class>,
    pub(super) symbol_bytes: u64,
}

impl Placed {
    fn symbol(&self, digits: Digits) -> Symbol {
        Symbol::from_dense(Dense::new(Arc::clone(&self.messages), digits), self.symbol_bytes)
    }
}

impl Layered {
    pub(super) const TAG: u64 = 1;

    fn new(family: &Family, servers: u32, seats: Vec<Vec<u32>>) -> Result<Self> {
        let classes: Vec<_> = match &family.0 {
            Form::Listed(listed) => classes_of(&listed.sets, &seats)?,
            Form::Generated(rule) if seats.is_empty() => {
                (0..rule.size).map(|class| class_by_rule(rule, class)).collect()
            }
            Form::Generated(_) => {
                let cause = "a generated family takes its classes from its rule";
                return Err(Error::Invalid(cause.into()));
            }
        };
        let digit_bytes = |class: &Class| Digits::bytes_for(class.len(), servers - 1);
        let query_bytes = classes.iter().map(digit_bytes).sum::<u64>() * u64::from(servers);
        limits::at_most("bytes in the queries of a retrieval", query_bytes, limits::FILE_BYTES)?;
        let symbols = classes.len() as u64 * u64::from(servers);
        limits::at_most("symbols in a retrieval", symbols, limits::TERMS)?;
        let classes = classes.into_iter().map(Arc::new).collect();
        Ok(Self { servers, demand_size: family.demand_size(), seats, classes })
    }

    pub(super) fn read(
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        let seats = reader.list(Reader::numbers)?;
        Ok(Arc::new(Self::new(family, servers, seats)?))
    }

    fn place<'a>(&'a self, placement: &'a Placement) -> impl Iterator<Item = Placed> + 'a {
        self.classes.iter().map(|class| {
            let messages = if placement.is_identity() {
                Arc::clone(class)
            } else {
                Arc::new(
                    class.messages().map(|member| placement.message_of(member)).sorted().collect(),
                )
            };
            // The longest of the whole class: a length cut to the terms would show, across the
            // answers, which member's digit differs.
            let symbol_bytes = placement.symbol_bytes(messages.messages());
            Placed { messages, symbol_bytes }
        })
    }

    /// The class of each of the set's padded members.
    fn seats_of(&self, family: &Family, set: &Chosen) -> Option<Vec<u32>> {
        match &family.0 {
            Form::Listed(_) => {
                let seats = &self.seats[set.number];
                Some((0..set.padded().len()).map(|at| seats[at.min(seats.len() - 1)]).collect())
            }
            Form::Generated(rule) => seats_by_rule(rule, set.padded()),
        }
    }
}

/// Adds one class's symbol to every query, and returns the digit that was drawn for `message`.
pub(super) fn aim(
    class: &Placed,
    mut digits: Digits,
    message: u32,
    symbols: &mut [Vec<Symbol>],
) -> Result<u32> {
    let servers = symbols.len() as u32;
    let index = class.messages.index_of(message).ok_or_else(unserved)?;
    let drawn = digits.get(index);
    for (server, symbols) in (0..).zip(symbols) {
        digits.set(index, (drawn + server) % servers);
        symbols.push(class.symbol(digits.clone()));
    }
    Ok(drawn)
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
        writer.list(&self.seats, |writer, seats| writer.numbers(seats));
    }

    fn subpackets(&self) -> u32 {
        self.servers - 1
    }

    fn symbols_per_server(&self) -> u64 {
        self.classes.len() as u64
    }

    /// One server's symbol for a class of one member is always empty.
    fn most_symbols(&self) -> u64 {
        let lone_members = self.classes.iter().filter(|class| class.len() == 1).count() as u64;
        self.symbols_per_server() * u64::from(self.servers) - lone_members
    }

    /// A class of k members costs 1 + 1/N + ... + 1/N^(k-1) messages on average. So the download has
    /// 1/N^j once for each class with more than j members.
    fn mean_rate(&self) -> Option<Rate> {
        let sizes = self.classes.iter().map(|class| class.len()).sorted().collect_vec();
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
        let seats = self.seats_of(&placement.family, set).ok_or_else(unserved)?;
        let mut wanted = vec![None; self.classes.len()];
        for (&member, seat) in set.padded().iter().zip(seats) {
            wanted[seat as usize] = Some(placement.message_of(member));
        }
        let mut symbols = vec![Vec::new(); self.servers as usize];
        let mut drawn = Vec::new();
        for (class, wanted) in self.place(placement).zip(&wanted) {
            // A class that a small set leaves idle retrieves its first member, which is dropped.
            let message = wanted.or(class.messages.message(0)).ok_or_else(unserved)?;
            let digits = Digits::random(class.messages.len(), self.servers, randomness);
            drawn.push(aim(&class, digits, message, &mut symbols)?);
        }
        Ok(Draft { symbols, steps: Box::new(move || Ok(steps(self.servers, &wanted, &drawn))) })
    }

    fn fullest_symbols(&self, placement: &Placement) -> Result<Vec<Vec<Symbol>>> {
        let full =
            |class: Placed| class.symbol(Digits::repeated(class.messages.len(), self.subpackets()));
        Ok(vec![self.place(placement).map(full).collect(); self.servers as usize])
    }

    /// One server's symbol is empty if every member but the wanted one has the digit 0.
    fn unsent_bytes(&self, placement: &Placement) -> Unsent {
        let mut unsent = Unsent::default();
        for class in self.place(placement) {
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

fn unserved() -> Error {
    Error::Incorrect("the classes do not serve the demand".into())
}

/// Each class holds the members that some set seats in it.
fn classes_of(sets: &[Vec<u32>], seats: &[Vec<u32>]) -> Result<Vec<Class>> {
    let is_served = |(set, seats): (&Vec<u32>, &Vec<u32>)| {
        set.len() == seats.len() && seats.iter().all_unique()
    };
    if sets.len() != seats.len() || !sets.iter().zip(seats).all(is_served) {
        let cause = "a set does not have each of its members in a class of its own";
        return Err(Error::Incorrect(cause.into()));
    }
    let seated = seats.iter().flatten().zip(sets.iter().flatten());
    let mut classes: Vec<Class> = Vec::new();
    for (&seat, &member) in seated.sorted_unstable().dedup() {
        if seat as usize > classes.len() {
            return Err(Error::Incorrect(format!("class {} has no members", classes.len() + 1)));
        }
        if seat as usize == classes.len() {
            classes.push(Class::default());
        }
        classes[seat as usize].push(member, 1, 1);
    }
    Ok(classes)
}

/// In a full family, class c holds every message that can be the c-th of a set. Runs go by position
/// mod D, where a run that wraps round counts on past K.
fn class_by_rule(&Generated { generator, messages, size }: &Generated, number: u32) -> Class {
    let mut class = Class::default();
    if generator == Generator::Full {
        class.push(number, 1, messages - size + 1);
        return class;
    }
    let mut among_first = vec![number];
    // The message that has this position when it is counted on past K. Only the first D - 1 are.
    let wrapped = (number + size - messages % size) % size;
    if generator == Generator::Cyclic && wrapped < size - 1 && wrapped != number {
        among_first.push(wrapped);
        among_first.sort_unstable();
    }
    for message in among_first {
        class.push(message, 1, 1);
    }
    class.push(number + size, size, (messages - 1 - number) / size);
    class
}

fn seats_by_rule(rule: &Generated, set: &[u32]) -> Option<Vec<u32>> {
    let start = match rule.generator {
        Generator::Full => return Some((0..rule.size).collect()),
        Generator::Cyclic => rule.cyclic_start(set)?,
        Generator::Contiguous | Generator::Blocks => 0,
    };
    let position = |member| if member < start { member + rule.messages } else { member };
    Some(set.iter().map(|&member| position(member) % rule.size).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_classes_of_every_rule_serve_every_set() {
        let generators =
            [Generator::Full, Generator::Contiguous, Generator::Cyclic, Generator::Blocks];
        for (generator, messages, size) in itertools::iproduct!(generators, 1..14, 1..14) {
            let Ok(family) = Family::generated(generator, messages, size) else { continue };
            let layered = Layered::new(&family, 2, Vec::new()).unwrap();
            for set in family.sets() {
                let seats = layered.seats_of(&family, &Chosen::of(&family, &set)).unwrap();
                assert!(seats.iter().all_unique(), "{family} {set:?}");
                let seated = |(&member, seat): (&u32, u32)| {
                    layered.classes[seat as usize].index_of(member).is_some()
                };
                assert!(set.iter().zip(seats).all(seated), "{family} {set:?}");
            }
        }
    }
}
