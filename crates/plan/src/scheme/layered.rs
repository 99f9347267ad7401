//! One message from each of several classes, by the scheme of Tian, Sun and Chen.
//!
//! Every member of a class gets a uniform digit mod N, and server n gets those digits with n added
//! to the wanted member's. So each server sees uniform digits whatever is wanted, and what there is
//! to check is that every set has its members in distinct classes.

use std::sync::Arc;

use itertools::Itertools;

use super::{Draft, Placement};
use crate::dense::Class;
use crate::error::{Error, Result};
use crate::family::{Form, Generated};
use crate::{Dense, Family, Generator, Operand, Randomness, Rate, Step, Symbol, Term, limits};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Layered {
    /// For each listed set, the class of each of its members. A generated family goes by a rule.
    pub(crate) seats: Vec<Vec<u32>>,
    pub(crate) classes: Vec<Arc<Class>>,
}

/// A class on a store: its messages, and the length of its symbol.
pub(crate) type PlacedClass = (Arc<Class>, u64);

impl Layered {
    pub(crate) fn new(family: &Family, servers: u32, seats: Vec<Vec<u32>>) -> Result<Self> {
        let classes: Vec<_> = match &family.0 {
            Form::Listed(listed) => classes_of(&listed.sets, &seats)?,
            Form::Generated(rule) if seats.is_empty() => {
                (0..rule.size).map(|class| class_by_rule(rule, class)).collect()
            }
            Form::Generated(_) => {
                return Err(Error::Invalid(
                    "a generated family takes its classes from its rule".into(),
                ));
            }
        };
        let digits: u64 =
            classes.iter().map(|class| Dense::digit_bytes(class.len(), servers - 1)).sum();
        limits::at_most(
            "bytes in the queries of a retrieval",
            digits * u64::from(servers),
            limits::FILE_BYTES,
        )?;
        limits::at_most(
            "symbols in a retrieval",
            classes.len() as u64 * u64::from(servers),
            limits::TERMS,
        )?;
        Ok(Self { seats, classes: classes.into_iter().map(Arc::new).collect() })
    }

    /// A class of k members costs 1 + 1/N + ... + 1/N^(k-1) messages on average.
    pub(crate) fn rate(&self, demand_size: u32, servers: u32) -> Rate {
        let sizes = self.classes.iter().map(|class| class.len()).sorted().collect_vec();
        let larger = |than| (sizes.len() - sizes.partition_point(|&size| size <= than)) as u64;
        Rate::of_series(demand_size, servers, (0..).map(larger).take_while(|&count| count > 0))
    }

    /// One server's symbol for a class of one member is always empty.
    pub(crate) fn most_symbols(class: &Class, servers: u32) -> u64 {
        (servers - u32::from(class.len() == 1)).into()
    }

    pub(crate) fn place(&self, family: &Family, placement: &Placement<'_>) -> Vec<PlacedClass> {
        let place = |class: &Arc<Class>| {
            let class = match family.0 {
                Form::Generated(_) => Arc::clone(class),
                Form::Listed(_) => Arc::new(
                    class
                        .messages()
                        .map(|member| placement.messages[member as usize])
                        .sorted()
                        .collect(),
                ),
            };
            // The longest of the whole class: a length cut to the terms would show, across the
            // answers, which member's digit differs. Records only get shorter.
            let candidates =
                if placement.manifest.record_bytes().is_some() { 1 } else { usize::MAX };
            let length = placement.symbol_bytes(class.messages().take(candidates));
            (class, length)
        };
        self.classes.iter().map(place).collect()
    }

    pub(crate) fn draw(
        &self,
        family: &Family,
        set: &[u32],
        placement: &Placement<'_>,
        classes: &[PlacedClass],
        randomness: &mut dyn Randomness,
    ) -> Result<Draft> {
        let unserved = || Error::Incorrect("the classes do not serve the demand".into());
        let mut wanted = vec![None; classes.len()];
        for (&member, seat) in set.iter().zip(self.seats_of(family, set).ok_or_else(unserved)?) {
            wanted[seat as usize] = Some(placement.messages[member as usize]);
        }

        let servers = placement.cut.subpackets() + 1;
        let mut draft = Draft { symbols: vec![Vec::new(); servers as usize], steps: Vec::new() };
        for (symbol, ((class, length), wanted)) in (0..).zip(classes.iter().zip(wanted)) {
            // A class that a small set leaves idle retrieves its first member, which is dropped.
            let index =
                wanted.map_or(Some(0), |message| class.index_of(message)).ok_or_else(unserved)?;
            let mut digits = Dense::zeros(Arc::clone(class), servers - 1);
            (0..class.len()).for_each(|member| {
                digits.set_digit(member, randomness.below(servers).min(servers - 1))
            });
            let drawn = digits.digit(index);
            let side = Operand::Answered { server: (servers - drawn) % servers, symbol };
            for (server, symbols) in (0..).zip(&mut draft.symbols) {
                let digit = (drawn + server) % servers;
                digits.set_digit(index, digit);
                symbols.push(Symbol::from_dense(digits.clone(), *length));
                if let (Some(message), Some(subpacket)) = (wanted, digit.checked_sub(1)) {
                    let operands = vec![(Operand::Answered { server, symbol }, 1), (side, -1)];
                    draft.steps.push(Step::new(1, Term::new(message, subpacket), operands));
                }
            }
        }
        Ok(draft)
    }

    fn seats_of(&self, family: &Family, set: &[u32]) -> Option<Vec<u32>> {
        match &family.0 {
            Form::Listed(listed) => {
                Some(self.seats[listed.sets.binary_search_by(|s| s[..].cmp(set)).ok()?].clone())
            }
            Form::Generated(rule) => seats_by_rule(rule, set),
        }
    }
}

fn classes_of(sets: &[Vec<u32>], seats: &[Vec<u32>]) -> Result<Vec<Class>> {
    let served = |(set, seats): (&Vec<u32>, &Vec<u32>)| {
        set.len() == seats.len() && seats.iter().all_unique()
    };
    if sets.len() != seats.len() || !sets.iter().zip(seats).all(served) {
        return Err(Error::Incorrect(
            "a set does not have each of its members in a class of its own".into(),
        ));
    }
    let pairs =
        seats.iter().flatten().zip(sets.iter().flatten()).sorted_unstable().dedup().collect_vec();
    let class = |(number, pairs): (u32, &[(&u32, &u32)])| {
        if *pairs[0].0 != number {
            return Err(Error::Incorrect(format!("class {} has no members", number + 1)));
        }
        Ok(pairs.iter().map(|&(_, &member)| member).collect())
    };
    (0..).zip(pairs.chunk_by(|a, b| a.0 == b.0)).map(class).collect()
}

/// In a full family, class c holds every message that can be the c-th of a set. Runs go by position
/// mod D, where a run that wraps round counts on past K.
fn class_by_rule(&Generated { generator, messages, size }: &Generated, number: u32) -> Class {
    let mut class = Class::default();
    if generator == Generator::Full {
        class.push(number, 1, messages - size + 1);
        return class;
    }
    let wrapped = (number + size - messages % size) % size;
    let wraps = generator == Generator::Cyclic && wrapped < size - 1;
    [number]
        .into_iter()
        .chain(wraps.then_some(wrapped))
        .sorted()
        .dedup()
        .for_each(|first| class.push(first, 1, 1));
    class.push(number + size, size, (messages - 1 - number) / size);
    class
}

fn seats_by_rule(rule: &Generated, set: &[u32]) -> Option<Vec<u32>> {
    let start = match rule.generator {
        Generator::Full => return Some((0..rule.size).collect()),
        Generator::Cyclic => rule.cyclic_start(set)?,
        Generator::Contiguous | Generator::Blocks => 0,
    };
    Some(
        set.iter()
            .map(|&member| (member + if member < start { rule.messages } else { 0 }) % rule.size)
            .collect(),
    )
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
                let seats = layered.seats_of(&family, &set).unwrap();
                assert!(seats.iter().all_unique(), "{family} {set:?}");
                let seated = |(&member, seat): (&u32, u32)| {
                    layered.classes[seat as usize].index_of(member).is_some()
                };
                assert!(set.iter().zip(seats).all(seated), "{family} {set:?}");
            }
        }
    }
}
