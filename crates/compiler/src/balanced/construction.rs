//! Balanced schemes that need no solver: the scheme of Sun and Jafar on each of several classes, none
//! of which holds two members of one set.
//!
//! Classes of up to m members need N^m subpackets. On a contiguous family they are the positions
//! mod D, and meet the rate bound. Classes of one member download everything.

use itertools::Itertools;
use pssr_plan::{Family, Rate, limits};

use super::counts::{Counts, DemandCounts, Pairing};

/// Whether a table for each set, even of single terms, stays within the limits of a plan.
pub(crate) fn fits(family: &Family, servers: u32) -> bool {
    most_subpackets(family, servers) >= servers.into()
}

/// No server is asked for a subpacket twice, which bounds the terms of a plan.
pub(super) fn most_subpackets(family: &Family, servers: u32) -> u64 {
    match family.set_count().filter(|&sets| sets <= limits::BALANCED_SETS.into()) {
        Some(sets) => (limits::TERMS
            / (sets as u64 * u64::from(servers) * u64::from(family.messages())))
        .min(limits::SUBPACKETS),
        None => 0,
    }
}

/// The rate with classes of any size, if the family is small enough for a plan.
pub(crate) fn best_rate(family: &Family, servers: u32) -> Option<Rate> {
    let classes = fits(family, servers).then(|| classes(family, usize::MAX))?;
    let larger = |than| classes.iter().filter(|class| class.len() > than).count() as u64;
    Some(Rate::of_series(
        family.demand_size(),
        servers,
        (0..).map(larger).take_while(|&count| count > 0),
    ))
}

/// The scheme with classes of at most `largest` members, if one of them has as many.
pub(super) fn counts(family: &Family, servers: u32, largest: u32) -> Option<Counts> {
    let (classes, servers) = (classes(family, largest as usize), u64::from(servers));
    classes.iter().find(|class| class.len() == largest as usize)?;
    let supports = |class: &[u32], without: Option<u32>| {
        let repeats = servers.pow(largest - class.len() as u32);
        let supports =
            class.iter().copied().filter(|&member| Some(member) != without).powerset().skip(1);
        supports
            .map(|support| (support.clone(), repeats * (servers - 1).pow(support.len() as u32 - 1)))
            .collect_vec()
    };
    let mut class_of = vec![&[][..]; family.messages() as usize];
    for class in &classes {
        class.iter().for_each(|&member| class_of[member as usize] = class);
    }
    let demand = |set: Vec<u32>| {
        let pairings = set.iter().flat_map(|&wanted| {
            let sides = supports(class_of[wanted as usize], Some(wanted)).into_iter();
            sides.map(move |(side, count)| Pairing { side, gain: vec![wanted], count })
        });
        DemandCounts { pairings: pairings.collect(), ..DemandCounts::new(set) }
    };
    Some(Counts {
        share: servers.pow(largest - 1),
        symbols: classes.iter().flat_map(|class| supports(class, None)).collect(),
        demands: family.sets().map(demand).collect(),
    })
}

/// Puts each member in the first class that has room and that none of its sets has used.
fn classes(family: &Family, largest: usize) -> Vec<Vec<u32>> {
    let mut holders = vec![Vec::new(); family.messages() as usize];
    for (index, set) in family.sets().enumerate() {
        set.iter().for_each(|&member| holders[member as usize].push(index));
    }
    let (mut classes, mut used) = (Vec::<Vec<u32>>::new(), std::collections::HashSet::new());
    // For each set, the first class that it could still use.
    let mut first_open = vec![0; holders.iter().flatten().max().map_or(0, |last| last + 1)];
    for (member, sets) in (0..).zip(&holders) {
        let is_open = |class: usize, set: usize| {
            classes
                .get(class)
                .is_none_or(|members| members.len() < largest && !used.contains(&(class, set)))
        };
        for &set in sets {
            first_open[set] +=
                (first_open[set]..).take_while(|&class| !is_open(class, set)).count();
        }
        let first = sets.iter().map(|&set| first_open[set]).max().unwrap_or(0);
        let class = first
            + (first..).take_while(|&class| !sets.iter().all(|&set| is_open(class, set))).count();
        classes.resize(classes.len().max(class + 1), Vec::new());
        classes[class].push(member);
        used.extend(sets.iter().map(|&set| (class, set)));
    }
    classes
}
