//! Picks a set that holds the wanted members, in the same number of steps whichever they are.
//!
//! A server can time the pause before its query, and it may have written the family itself. So no loop here stops
//! early, and none has a length that depends on the demand. Each runs over all the members, over all the sets, or
//! for as many steps as the largest set has members.

use super::generated::{Generated, Generator};
use super::sets::{Family, Form};

/// One set of a family, in a form whose size does not show the set's.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Chosen {
    /// The members in ascending order, with the last repeated until there are as many as the largest set has.
    padded: Vec<u32>,
    size: usize,
    /// Its place among the sets of a listed family.
    pub(crate) number: usize,
}

impl Chosen {
    fn new(family: &Family, set: &[u32], number: usize) -> Self {
        let padded =
            (0..family.demand_size() as usize).map(|at| set[at.min(set.len() - 1)]).collect();
        Self { padded, size: set.len(), number }
    }

    /// Chooses `set`, which must be one of the family's. The time that this takes depends on the set.
    pub(crate) fn of(family: &Family, set: &[u32]) -> Self {
        let number = family.listed().map_or(0, |listed| listed.sets.count_below(set));
        Self::new(family, set, number)
    }

    pub(crate) fn first(family: &Family) -> Self {
        Self::new(family, &family.first_set(), 0)
    }

    /// Chooses a set that has every member that is flagged in `wanted`. If no set has them all, it chooses another.
    pub(crate) fn holding(family: &Family, wanted: &[bool]) -> Self {
        let count = wanted.iter().map(|&is_wanted| usize::from(is_wanted)).sum();
        match &family.0 {
            Form::Listed(listed) => Self::numbered(family, listed.set_holding(wanted, count)),
            Form::Generated(rule) if rule.generator == Generator::Full => {
                Self::new(family, &filled_up(rule, wanted, count), 0)
            }
            Form::Generated(rule) => {
                Self::new(family, &rule.run(run_holding(rule, wanted, count)), 0)
            }
        }
    }

    /// Chooses the listed set with this `number`. For a generated family, it chooses the first set.
    pub(crate) fn numbered(family: &Family, number: usize) -> Self {
        match family.listed() {
            Some(listed) => Self::new(family, &listed.sets[number], number),
            None => Self::first(family),
        }
    }

    pub(crate) fn members(&self) -> &[u32] {
        &self.padded[..self.size]
    }

    pub(crate) fn padded(&self) -> &[u32] {
        &self.padded
    }
}

/// Returns the wanted members, and as many of the first other members as it takes to fill a set.
fn filled_up(rule: &Generated, wanted: &[bool], count: usize) -> Vec<u32> {
    let size = rule.size as usize;
    let mut others_left = size.saturating_sub(count);
    // Every member is written after those that were kept so far. It stays only if it is kept too, and is otherwise
    // overwritten by the next.
    let mut set = vec![0; size + 1];
    let mut taken = 0;
    for (member, &is_wanted) in (0..).zip(wanted) {
        let fills = !is_wanted & (others_left > 0);
        others_left -= usize::from(fills);
        set[taken] = member;
        taken += usize::from((is_wanted | fills) & (taken < size));
    }
    set.truncate(size);
    set
}

/// Returns the start of a run that has all the wanted members. A window slides over every possible start.
fn run_holding(rule: &Generated, wanted: &[bool], count: usize) -> u32 {
    let size = rule.size as usize;
    let flag =
        |member: usize| usize::from(wanted[member.checked_sub(wanted.len()).unwrap_or(member)]);
    let mut held: usize = (0..size).map(flag).sum();
    let mut window = 0;
    let mut found = 0;
    for start in rule.starts() {
        while window < start as usize {
            held = held + flag(window + size) - flag(window);
            window += 1;
        }
        found = if held == count { start } else { found };
    }
    found
}

#[cfg(test)]
mod tests {
    use itertools::{Itertools, iproduct};

    use super::*;
    use crate::family::subset::contains;

    #[test]
    fn the_choice_is_always_a_set_and_holds_the_members_if_any_does() {
        let generators =
            [Generator::Full, Generator::Contiguous, Generator::Cyclic, Generator::Blocks];
        let generated =
            iproduct!(generators, 1..8, 1..8).filter_map(|(generator, messages, size)| {
                Family::generated(generator, messages, size).ok()
            });
        let listed = Family::from_sets([&[1][..], &[2, 3, 4], &[4, 5], &[5, 6]]).unwrap();
        for family in generated.chain([listed]) {
            let sets = family.sets().collect_vec();
            for part in (0..family.messages()).powerset() {
                let wanted =
                    (0..family.messages()).map(|member| part.contains(&member)).collect_vec();
                let chosen = Chosen::holding(&family, &wanted);
                assert!(sets.iter().any(|set| set == chosen.members()), "{family} {part:?}");
                assert!(chosen == Chosen::of(&family, chosen.members()));
                let can_be_held = sets.iter().any(|set| contains(set, &part));
                assert_eq!(contains(chosen.members(), &part), can_be_held, "{family} {part:?}");
            }
        }
    }
}
