//! Chooses the classes of a layered plan for a listed family.
//!
//! A class costs the less for each member the more members it has, so the aim is few classes, with
//! each message in as few of them as may be. That is a colouring problem, and this is a heuristic.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use itertools::Itertools;
use pssr_plan::Family;
use rand::prelude::*;

/// Members that are seated over all attempts, unless one attempt takes more.
const EFFORT: usize = 200_000;
const MOST_ATTEMPTS: usize = 200;
/// How many members may be moved to make room for one.
const LONGEST_CHAIN: u32 = 16;

/// For each set, the class of each of its members. `lengths` weigh the members.
pub(crate) fn seats(family: &Family, servers: u32, lengths: &[u64]) -> Vec<Vec<u32>> {
    let sets = family.sets().collect_vec();
    let mut holders = vec![Vec::new(); lengths.len()];
    for (index, set) in sets.iter().enumerate() {
        set.iter().for_each(|&member| holders[member as usize].push(index));
    }
    let attempts = (EFFORT / sets.iter().map(Vec::len).sum::<usize>()).clamp(1, MOST_ATTEMPTS);
    // The seed is fixed, so that a family always gives the same plan. Classes are public.
    let mut random = StdRng::seed_from_u64(0);
    let mut order = (0..sets.len()).collect_vec();
    let attempt = |attempt| {
        let mut seating = Seating::new(lengths, family.demand_size() as usize);
        let seats = seating.seat_all(&sets, &holders, &order, (attempt > 0).then_some(&mut random));
        order.shuffle(&mut random);
        (seating.download(servers), seating.classes_of.iter().map(Vec::len).sum::<usize>(), seats)
    };
    let best = (0..attempts).map(attempt).min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    best.map(|(.., seats)| seats).unwrap_or_default()
}

struct Seating<'a> {
    lengths: &'a [u64],
    classes_of: Vec<Vec<u32>>,
    /// For each class, the place in the current set of the member that has it.
    taken_by: Vec<Option<usize>>,
    /// For each class, the last search that looked at it.
    visited: Vec<usize>,
    searches: usize,
}

impl<'a> Seating<'a> {
    fn new(lengths: &'a [u64], classes: usize) -> Self {
        let classes_of = vec![Vec::new(); lengths.len()];
        Self {
            lengths,
            classes_of,
            taken_by: vec![None; classes],
            visited: vec![0; classes],
            searches: 0,
        }
    }

    /// Takes next the set with the most members seated already, since it has the least freedom.
    fn seat_all(
        &mut self,
        sets: &[Vec<u32>],
        holders: &[Vec<usize>],
        ranks: &[usize],
        mut random: Option<&mut StdRng>,
    ) -> Vec<Vec<u32>> {
        let (mut seats, mut seated) = (vec![Vec::new(); sets.len()], vec![0; sets.len()]);
        let entry = |set: usize, seated: usize| (seated, sets[set].len(), Reverse(ranks[set]), set);
        let mut queue: BinaryHeap<_> = (0..sets.len()).map(|set| entry(set, 0)).collect();
        while let Some((.., set)) = queue.pop() {
            if !seats[set].is_empty() {
                continue;
            }
            for &member in
                sets[set].iter().filter(|&&member| self.classes_of[member as usize].is_empty())
            {
                for &other in holders[member as usize].iter().filter(|&&other| other != set) {
                    seated[other] += 1;
                    queue.push(entry(other, seated[other]));
                }
            }
            seats[set] = self.seat(&sets[set], random.as_deref_mut());
        }
        seats
    }

    fn seat(&mut self, set: &[u32], random: Option<&mut StdRng>) -> Vec<u32> {
        let (mut seats, mut places) = (vec![0; set.len()], (0..set.len()).collect_vec());
        if let Some(random) = random {
            places.shuffle(random);
        }
        // A symbol is as long as the longest of its class, so long messages keep together.
        places.sort_by_key(|&place| Reverse(self.lengths[set[place] as usize]));
        places.retain(|&place| {
            self.searches += 1;
            !self.reuse(set, place, &mut seats, LONGEST_CHAIN)
        });
        let free = self.taken_by.iter().positions(Option::is_none);
        for (place, class) in places.into_iter().zip(free) {
            seats[place] = class as u32;
            self.classes_of[set[place] as usize].push(class as u32);
        }
        seats.iter().for_each(|&class| self.taken_by[class as usize] = None);
        seats
    }

    /// Seats a member in a class that it is in already, moving others on to theirs if need be.
    fn reuse(&mut self, set: &[u32], place: usize, seats: &mut [u32], depth: u32) -> bool {
        let own = &self.classes_of[set[place] as usize];
        let mut found = own.iter().copied().find(|&class| self.taken_by[class as usize].is_none());
        for option in 0..own.len().min(depth as usize) {
            let class = self.classes_of[set[place] as usize][option];
            if found.is_none()
                && std::mem::replace(&mut self.visited[class as usize], self.searches)
                    != self.searches
                && self.taken_by[class as usize]
                    .is_some_and(|other| self.reuse(set, other, seats, depth - 1))
            {
                found = Some(class);
            }
        }
        if let Some(class) = found {
            (seats[place], self.taken_by[class as usize]) = (class, Some(place));
        }
        found.is_some()
    }

    fn download(&self, servers: u32) -> f64 {
        let mut classes = vec![(0, 0); self.taken_by.len()];
        for (own, &length) in self.classes_of.iter().zip(self.lengths) {
            for &class in own {
                let (members, longest) = &mut classes[class as usize];
                (*members, *longest) = (*members + 1, length.max(*longest));
            }
        }
        classes
            .iter()
            .map(|&(members, longest)| longest as f64 * (1.0 - f64::from(servers).powi(-members)))
            .sum()
    }
}
