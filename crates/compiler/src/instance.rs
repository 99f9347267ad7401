//! A family as the paper normalises it: without the messages that are in every set.

use itertools::Itertools;
use pssr_plan::{Family, Generator, limits};

use crate::error::Error;
use crate::mask::{self, Mask};

#[derive(Debug, Clone)]
pub(crate) struct Instance {
    pub(crate) servers: u32,
    /// The members of every set, which are fetched directly.
    pub(crate) common: Vec<u32>,
    /// The family's member for each bit of a mask.
    pub(crate) members: Vec<u32>,
    /// The sets that lie within no other, since a part of a set is fetched with the whole. Ascending.
    pub(crate) sets: Vec<Mask>,
}

impl Instance {
    /// Returns `None` if the family has too many sets to list, or too many messages for a mask.
    pub(crate) fn new(family: &Family, servers: u32) -> Option<Self> {
        family.set_count().filter(|&count| count <= limits::BALANCED_SETS.into())?;
        let common = family.common();
        if family.messages() as usize - common.len() > Mask::BITS as usize {
            return None;
        }
        let members = (0..family.messages())
            .filter(|member| common.binary_search(member).is_err())
            .collect_vec();
        let bit_of = |member: u32| members.binary_search(&member).ok().map(|bit| bit as u32);
        let all = family.sets().map(|set| mask::of(set.into_iter().filter_map(bit_of)));
        let sets = maximal(all.sorted().collect());

        // Dropping the parts may have left more members common to all that remains.
        let shared = sets.iter().fold(Mask::MAX, |shared, set| shared & set);
        let kept = mask::first(members.len() as u32) & !shared;
        let members_in = |mask| mask::members(mask).map(|bit| members[bit as usize]);
        Some(Self {
            servers,
            common: members_in(shared).merge(common).collect(),
            members: members_in(kept).collect(),
            sets: sets.iter().map(|&set| mask::squeezed(set, kept)).sorted().collect(),
        })
    }

    pub(crate) fn within_reach(family: &Family, servers: u32) -> Result<Self, Error> {
        Self::new(family, servers).ok_or_else(|| Self::beyond_reach(family))
    }

    pub(crate) fn beyond_reach(family: &Family) -> Error {
        let sets = family.set_count().map_or("over 2^128".into(), |sets| sets.to_string());
        let messages = family.messages();
        Error::BeyondReach {
            size: format!(
                "it has {sets} sets on {messages} messages, and a program has over 2^{messages} variables"
            ),
        }
    }

    pub(crate) fn messages(&self) -> u32 {
        self.members.len() as u32
    }

    pub(crate) fn everything(&self) -> Mask {
        mask::first(self.messages())
    }

    /// The family's members in `mask`.
    pub(crate) fn members_of(&self, mask: Mask) -> Vec<u32> {
        mask::members(mask).map(|bit| self.members[bit as usize]).collect()
    }

    /// The set as it was given, with its common members.
    pub(crate) fn whole_set(&self, set: Mask) -> Vec<u32> {
        self.members_of(set).into_iter().merge(self.common.iter().copied()).collect()
    }
}

/// Those of the ascending `sets` that lie within no other. Any set that holds another comes after it.
fn maximal(sets: Vec<Mask>) -> Vec<Mask> {
    let is_maximal = |&at: &usize| sets[at + 1..].iter().all(|other| sets[at] & other != sets[at]);
    (0..sets.len()).filter(is_maximal).map(|at| sets[at]).collect()
}

/// K and D, if the family is generated as a full one.
pub(crate) fn full_sizes(family: &Family) -> Option<(u32, u32)> {
    (family.generator() == Some(Generator::Full)).then(|| (family.messages(), family.demand_size()))
}
