//! From the names that a person gives to members of one set.

use std::fmt;

use itertools::Itertools;

use crate::basics::{Error, Result, names};
use crate::scheme::Placement;
use crate::store::NameIndex;

/// The members that a client wants, known to lie within one set. Its `Debug` form shows none.
#[derive(Clone, PartialEq, Eq)]
pub struct Demand {
    /// Ascending.
    pub(super) wanted: Vec<u32>,
}

impl Demand {
    pub(super) fn of_names(placement: &Placement, names: &[impl AsRef<str>]) -> Result<Self> {
        let names = names.iter().map(|name| name.as_ref().trim_start_matches("./")).collect_vec();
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
        let Some((_, set)) = family.labels().find(|&(known, _)| known == label) else {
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

/// Takes `names` as names in the store, or else as positions from 1.
fn find_messages(index: &NameIndex<'_>, names: &[&str]) -> Result<Vec<u32>> {
    let Some(missing) = names.iter().find(|name| index.find(name).is_none()) else {
        return Ok(names.iter().filter_map(|name| index.find(name)).collect());
    };
    let at_position = |name: &&str| {
        let message = name.parse::<u32>().ok()?.checked_sub(1)?;
        (message < index.manifest.messages()).then_some(message)
    };
    let by_position: Option<_> = names.iter().map(at_position).collect();
    by_position.ok_or_else(|| Error::Demand(index.missing(missing)))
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
