//! The classes of the layered and threshold schemes, which fetch one message from each.
//!
//! Every set must have its members in distinct classes. For runs of 2 out of `a, b, c, d, e`, the classes
//! `a, c, e` and `b, d` do that.

use std::sync::Arc;

use itertools::Itertools;

use super::placement::Placement;
use crate::basics::{Error, Reader, Result, Writer};
use crate::family::{Chosen, Family, Form, Generated, Generator};
use crate::wire::Class;

/// Classes that are known to serve every set of one family.
#[derive(Debug)]
pub(super) struct Classes {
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

impl Classes {
    pub(super) fn new(family: &Family, seats: Vec<Vec<u32>>) -> Result<Self> {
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
        Ok(Self { seats, classes: classes.into_iter().map(Arc::new).collect() })
    }

    /// The seats that put the n-th member of every listed set in class n.
    pub(super) fn plainest_seats(family: &Family) -> Vec<Vec<u32>> {
        match family.listed() {
            Some(listed) => listed.sets.iter().map(|set| (0..set.len() as u32).collect()).collect(),
            None => Vec::new(),
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>, family: &Family) -> Result<Self> {
        Self::new(family, reader.list(Reader::numbers)?)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.list(&self.seats, |writer, seats| writer.numbers(seats));
    }

    pub(super) fn count(&self) -> u64 {
        self.classes.len() as u64
    }

    /// How many members each class has.
    pub(super) fn sizes(&self) -> impl Iterator<Item = u32> + '_ {
        self.classes.iter().map(|class| class.len())
    }

    /// For each class, the message that `set` wants from it. A small set leaves some idle.
    pub(super) fn wanted(&self, set: &Chosen, placement: &Placement) -> Result<Vec<Option<u32>>> {
        let seats = self.seats_of(&placement.family, set).ok_or_else(unserved)?;
        let mut wanted = vec![None; self.classes.len()];
        for (&member, seat) in set.padded().iter().zip(seats) {
            wanted[seat as usize] = Some(placement.message_of(member));
        }
        Ok(wanted)
    }

    pub(super) fn place<'a>(
        &'a self,
        placement: &'a Placement,
    ) -> impl Iterator<Item = Placed> + 'a {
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

impl Placed {
    /// The index of the member to retrieve. An idle class retrieves its first, which is dropped.
    pub(super) fn index_for(&self, wanted: Option<u32>) -> Result<u32> {
        let message = wanted.or(self.messages.message(0)).ok_or_else(unserved)?;
        self.messages.index_of(message).ok_or_else(unserved)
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
            let classes = Classes::new(&family, Vec::new()).unwrap();
            for set in family.sets() {
                let seats = classes.seats_of(&family, &Chosen::of(&family, &set)).unwrap();
                assert!(seats.iter().all_unique(), "{family} {set:?}");
                let seated = |(&member, seat): (&u32, u32)| {
                    classes.classes[seat as usize].index_of(member).is_some()
                };
                assert!(set.iter().zip(seats).all(seated), "{family} {set:?}");
            }
        }
    }
}
