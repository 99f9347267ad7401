//! The classes of the layered and threshold schemes, which fetch one message from each.
//!
//! Every set must have its members in distinct classes. For runs of 2 out of `a, b, c, d, e`, the classes
//! `a, c, e` and `b, d` do that.

use itertools::Itertools;

use super::by_class::{ClassScheme, StoreClass, unserved};
use super::method::Draft;
use super::placement::Placement;
use crate::basics::{Error, Lists, Randomness, Reader, Result, Writer};
use crate::family::{Chosen, Family, Form, Generated, Generator};
use crate::wire::Class;

/// Classes that are known to serve every set of one family.
#[derive(Debug)]
pub(super) enum Classes {
    /// Each class is worked out when it is needed, so a short plan cannot stand for much memory.
    ByRule(Generated),
    Listed {
        /// For each set, the class that each of its members is fetched from.
        assignment: Lists,
        /// For each class, its members, ascending.
        members: Lists,
    },
}

impl Classes {
    pub(super) fn new(family: &Family, assignment: Vec<Vec<u32>>) -> Result<Self> {
        Self::from_assignment(family, Lists::from_iter(assignment))
    }

    fn from_assignment(family: &Family, assignment: Lists) -> Result<Self> {
        match &family.0 {
            Form::Listed(listed) => {
                Ok(Self::Listed { members: classes_of(&listed.sets, &assignment)?, assignment })
            }
            Form::Generated(rule) if assignment.is_empty() => Ok(Self::ByRule(*rule)),
            Form::Generated(_) => {
                Err(Error::Invalid("a generated family takes its classes from its rule".into()))
            }
        }
    }

    /// Returns the assignment that puts the n-th member of every listed set in class n.
    pub(super) fn plainest_assignment(family: &Family) -> Vec<Vec<u32>> {
        match family.listed() {
            Some(listed) => listed.sets.iter().map(|set| (0..set.len() as u32).collect()).collect(),
            None => Vec::new(),
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>, family: &Family) -> Result<Self> {
        Self::from_assignment(family, Lists::read(reader)?)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        match self {
            Self::ByRule(_) => writer.numbers(&[]),
            Self::Listed { assignment, .. } => assignment.write(writer),
        }
    }

    pub(super) fn count(&self) -> u64 {
        match self {
            Self::ByRule(rule) => rule.size.into(),
            Self::Listed { members, .. } => members.len() as u64,
        }
    }

    /// How many members each class has.
    pub(super) fn sizes(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.count() as u32).map(move |class| match self {
            Self::ByRule(rule) => class_by_rule(rule, class).len(),
            Self::Listed { members, .. } => members[class as usize].len() as u32,
        })
    }

    /// Returns, for each class, the message that `set` wants from it. A set that is smaller than the largest wants
    /// nothing from some.
    fn wanted(&self, set: &Chosen, placement: &Placement) -> Result<Vec<Option<u32>>> {
        let assignment = self.classes_of_members(set).ok_or_else(unserved)?;
        let mut wanted = vec![None; self.count() as usize];
        for (&member, class) in set.padded().iter().zip(assignment) {
            wanted[class as usize] = Some(placement.message_of(member));
        }
        Ok(wanted)
    }

    pub(super) fn place<'a>(
        &'a self,
        placement: &'a Placement,
    ) -> impl Iterator<Item = StoreClass> + 'a {
        (0..self.count() as u32).map(move |class| {
            let messages = match self {
                // The members of a generated family are the store's first messages.
                Self::ByRule(rule) => class_by_rule(rule, class),
                Self::Listed { members, .. } => {
                    let members = members[class as usize].iter();
                    members.map(|&member| placement.message_of(member)).sorted().collect()
                }
            };
            // The symbol is as long as the longest message of the whole class. If it were only as long as its own
            // terms, the lengths of the answers would show which member's digit differs between them.
            let symbol_bytes = placement.symbol_bytes(messages.messages());
            StoreClass::listed(messages, symbol_bytes)
        })
    }

    /// Draws the symbols that retrieve `set` by `scheme`.
    pub(super) fn draw(
        &self,
        scheme: &dyn ClassScheme,
        set: &Chosen,
        placement: &Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'static>> {
        let wanted = self.wanted(set, placement)?;
        scheme.draw(self.place(placement).collect(), randomness).into_draft(wanted)
    }

    /// Returns the class of each of the set's padded members.
    fn classes_of_members(&self, set: &Chosen) -> Option<Vec<u32>> {
        match self {
            Self::ByRule(rule) => assignment_by_rule(rule, set.padded()),
            Self::Listed { assignment, .. } => {
                let assignment = &assignment[set.number];
                Some(
                    (0..set.padded().len())
                        .map(|at| assignment[at.min(assignment.len() - 1)])
                        .collect(),
                )
            }
        }
    }
}

/// Returns the members of each class: those that any set assigns to it.
fn classes_of(sets: &Lists, assignment: &Lists) -> Result<Lists> {
    let is_served = |(set, assignment): (&[u32], &[u32])| {
        set.len() == assignment.len() && assignment.iter().all_unique()
    };
    if sets.len() != assignment.len() || !sets.iter().zip(assignment.iter()).all(is_served) {
        let cause = "a set does not have each of its members in a class of its own";
        return Err(Error::Incorrect(cause.into()));
    }
    let members = sets.flattened().iter().copied();
    let mut assigned = assignment.flattened().iter().copied().zip(members).collect_vec();
    assigned.sort_unstable();
    assigned.dedup();

    let classes = || assigned.chunk_by(|a, b| a.0 == b.0);
    if let Some((skipped, _)) = (0..).zip(classes()).find(|&(number, class)| class[0].0 != number) {
        return Err(Error::Incorrect(format!("class {} has no members", skipped + 1)));
    }
    Ok(classes().map(|class| class.iter().map(|&(_, member)| member)).collect())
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
    // A run that wraps round counts positions K, K + 1 and so on for the first D - 1 messages. This is the one of
    // those that falls in this class.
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

fn assignment_by_rule(rule: &Generated, set: &[u32]) -> Option<Vec<u32>> {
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
            let Classes::ByRule(rule) = &classes else { panic!("{family} has a rule") };
            for set in family.sets() {
                let assignment = classes.classes_of_members(&Chosen::of(&family, &set)).unwrap();
                assert!(assignment.iter().all_unique(), "{family} {set:?}");
                let assigned = |(&member, class): (&u32, u32)| {
                    class_by_rule(rule, class).index_of(member).is_some()
                };
                assert!(set.iter().zip(assignment).all(assigned), "{family} {set:?}");
            }
        }
    }
}
