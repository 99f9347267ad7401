//! Turns the names that a person gives into members of one set.

use std::fmt;

use itertools::Itertools;

use crate::basics::{Error, Result, limits, names};
use crate::scheme::Placement;
use crate::store::{NameIndex, Spelling};

/// The members that a client wants, known to lie within one set. Its `Debug` form shows none.
#[derive(Clone, PartialEq, Eq)]
pub struct Demand {
    /// The members, in ascending order.
    pub(super) wanted: Vec<u32>,
}

impl Demand {
    pub(super) fn of_names(placement: &Placement, names: &[impl AsRef<str>]) -> Result<Self> {
        let names = names.iter().map(AsRef::as_ref).collect_vec();
        let mut messages = find_messages(&NameIndex::new(&placement.manifest), &names)?;
        messages.sort_unstable();
        messages.dedup();

        let members = placement.members_among(&messages);
        let in_family =
            members.iter().map(|&member| placement.message_of(member)).sorted().collect_vec();
        if let Some(&stray) =
            messages.iter().find(|message| in_family.binary_search(message).is_err())
        {
            let name = format!("{:?}", placement.manifest.name(stray));
            return Err(in_no_set(placement, &name, &members));
        }
        Self::of_members(placement, &members)
    }

    pub(super) fn of_label(placement: &Placement, label: &str) -> Result<Self> {
        let family = &placement.family;
        let label = names::composed(label);
        // Every label is visited, so the time does not show where this one stands.
        let found = family
            .labels()
            .fold(None, |found, (known, set)| found.or((known == label).then_some(set)));
        let Some(set) = found else {
            let hint = names::hint(names::nearest(&label, family.labels().map(|(known, _)| known)));
            return Err(Error::Demand(format!("the family has no set labelled {label:?}{hint}")));
        };
        Self::of_members(placement, set)
    }

    pub(super) fn of_members(placement: &Placement, members: &[u32]) -> Result<Self> {
        let demand = Self { wanted: members.iter().copied().sorted().dedup().collect() };
        demand.set(placement)?;
        Ok(demand)
    }

    /// The set of the family that is retrieved for this demand.
    pub(super) fn set(&self, placement: &Placement) -> Result<Vec<u32>> {
        let Some(&last) = self.wanted.last() else {
            return Err(Error::Demand("the demand names no message".into()));
        };
        if last >= placement.family.messages() {
            return Err(Error::Demand("the family has no such member".into()));
        }
        let unserved = || in_no_set(placement, &describe(placement, &self.wanted), &self.wanted);
        placement.family.set_with(&self.wanted).ok_or_else(unserved)
    }
}

impl fmt::Debug for Demand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Demand").finish_non_exhaustive()
    }
}

/// The messages that `words` stand for, by name or else by position.
fn find_messages(index: &NameIndex<'_>, words: &[&str]) -> Result<Vec<u32>> {
    let mut messages = Vec::new();
    // A word that is clearly a name, or clearly a position, shows how the bare numbers among the words were meant.
    let mut first_name = None;
    let mut first_number = None;
    let mut numbers = Vec::new();
    for &word in words {
        let name = word.trim_start_matches("./");
        let spelling = Spelling::of(word);
        if let Some(message) = index.find(name) {
            messages.push(message);
            match spelling {
                Some(Spelling::Number(number)) => numbers.push(number),
                _ => first_name = first_name.or(Some(name)),
            }
            continue;
        }
        let is_in_store = |spelling: &Spelling| {
            *spelling.positions().start() > 0
                && *spelling.positions().end() <= index.manifest.messages()
        };
        let spelling =
            spelling.filter(is_in_store).ok_or_else(|| Error::Demand(index.missing(name)))?;
        let count = messages.len() as u64 + spelling.count();
        limits::at_most("messages in a set", count, limits::SET_SIZE)?;
        messages.extend(spelling.positions().map(|position| position - 1));
        match spelling {
            Spelling::Number(_) => first_number = first_number.or(Some(word)),
            Spelling::Run(run) => index.check_positions(run).map_err(Error::Demand)?,
            Spelling::Position(_) => {}
        }
    }
    if let Some(number) = first_number {
        // Among names, a number that is not a name is more likely a mistake than a position.
        if first_name.is_some() {
            let cause =
                format!("{}\n  for a position among names, write @{number}", index.missing(number));
            return Err(Error::Demand(cause));
        }
        index.check_positions(numbers).map_err(Error::Demand)?;
    }
    Ok(messages)
}

fn in_no_set(placement: &Placement, what: &str, members: &[u32]) -> Error {
    let mut cause = format!("{what} is in no set of the family");
    for set in placement.family.nearest_sets(members) {
        cause += "\n  nearest set: ";
        cause += &describe(placement, &set);
    }
    Error::Demand(cause)
}

/// The first few members by their names in the store, as `{a.txt, b.txt}`.
fn describe(placement: &Placement, members: &[u32]) -> String {
    const SHOWN: usize = 8;
    let name = |&member: &u32| placement.manifest.name(placement.message_of(member));
    let shown = members.iter().take(SHOWN).map(name).join(", ");
    let more = if members.len() > SHOWN { ", ..." } else { "" };
    format!("{{{}{more}}}", names::printable(&shown))
}
