//! Balanced schemes that need no solver: the scheme of Sun and Jafar on each of several classes, none
//! of which holds two members of one set.
//!
//! On a class of m members, each server sends (N - 1)^(k - 1) sums for every k of them. For `a, b` on
//! two servers, that is `a`, `b` and `a + b`. Classes of up to m members need N^m subpackets. On a
//! contiguous family they are the positions mod D, and meet the rate bound. Classes of one member
//! download everything.

use std::collections::HashSet;

use itertools::Itertools;
use pssr_plan::{Family, Rate, limits};

use crate::counts::{Counts, DemandCounts, Pairing};

/// Whether a table for each set, even of single terms, stays within the limits of a plan.
pub(crate) fn fits(family: &Family, servers: u32) -> bool {
    most_subpackets(family, servers) >= servers.into()
}

/// No server is asked for a subpacket twice, which bounds the terms of a plan.
pub(crate) fn most_subpackets(family: &Family, servers: u32) -> u64 {
    let Some(sets) = family.set_count().filter(|&sets| sets <= limits::BALANCED_SETS.into()) else {
        return 0;
    };
    let terms_a_subpacket = sets as u64 * u64::from(servers) * u64::from(family.messages());
    (limits::TERMS / terms_a_subpacket).min(limits::SUBPACKETS)
}

/// The rate with classes of any size, if the family is small enough for a plan.
pub(crate) fn best_rate(family: &Family, servers: u32) -> Option<Rate> {
    if !fits(family, servers) {
        return None;
    }
    let classes = classes(family, usize::MAX);
    let larger_than = |size| classes.iter().filter(|class| class.len() > size).count() as u64;
    let counts = (0..).map(larger_than).take_while(|&count| count > 0);
    Some(Rate::of_series(family.demand_size(), servers, counts))
}

/// The scheme with classes of at most `largest` members, if one of them has as many.
pub(crate) fn counts(family: &Family, servers: u32, largest: u32) -> Option<Counts> {
    let classes = classes(family, largest as usize);
    if classes.iter().all(|class| class.len() < largest as usize) {
        return None;
    }
    let servers = u64::from(servers);
    // Each support among `members`, which are of `class`, with its count. A smaller class needs fewer
    // subpackets, so its scheme is repeated.
    let supports = |class: &[u32], members: Vec<u32>| {
        let repeats = servers.pow(largest - class.len() as u32);
        members.into_iter().powerset().skip(1).map(move |support| {
            let count = repeats * (servers - 1).pow(support.len() as u32 - 1);
            (support, count)
        })
    };
    let mut class_of = vec![&[][..]; family.messages() as usize];
    for class in &classes {
        for &member in class {
            class_of[member as usize] = class;
        }
    }
    let mut demands = Vec::new();
    for set in family.sets() {
        let mut demand = DemandCounts::new(set.clone());
        for wanted in set {
            // Every sum of the others in its class is a side, and gains the wanted member.
            let class = class_of[wanted as usize];
            let others = class.iter().copied().filter(|&member| member != wanted).collect();
            for (side, count) in supports(class, others) {
                demand.pairings.push(Pairing { side, gain: vec![wanted], count });
            }
        }
        demands.push(demand);
    }
    let symbols = classes.iter().flat_map(|class| supports(class, class.clone())).collect();
    Some(Counts { share: servers.pow(largest - 1), symbols, demands })
}

/// For each member, the numbers of the sets that hold it.
pub(crate) fn holders(family: &Family) -> Vec<Vec<usize>> {
    let mut holders = vec![Vec::new(); family.messages() as usize];
    for (number, set) in family.sets().enumerate() {
        for member in set {
            holders[member as usize].push(number);
        }
    }
    holders
}

/// Puts each member in the first class that has room and that none of its sets has used.
fn classes(family: &Family, largest: usize) -> Vec<Vec<u32>> {
    let mut classes: Vec<Vec<u32>> = Vec::new();
    let mut used = HashSet::new();
    // For each set, the first class that it could still use.
    let mut first_open = vec![0; family.sets().count()];
    for (member, sets) in (0..).zip(holders(family)) {
        let is_open = |class: usize, set: usize| {
            let is_full = classes.get(class).is_some_and(|members| members.len() >= largest);
            !is_full && !used.contains(&(class, set))
        };
        let mut class = 0;
        for &set in &sets {
            while !is_open(first_open[set], set) {
                first_open[set] += 1;
            }
            class = class.max(first_open[set]);
        }
        while !sets.iter().all(|&set| is_open(class, set)) {
            class += 1;
        }
        if class >= classes.len() {
            classes.resize(class + 1, Vec::new());
        }
        classes[class].push(member);
        used.extend(sets.iter().map(|&set| (class, set)));
    }
    classes
}
