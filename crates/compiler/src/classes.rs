//! Chooses the classes of a layered or threshold plan for a listed family.
//!
//! The more members a class has, the less it costs for each. So the aim is few classes, with
//! each message in as few of them as possible. That is a colouring problem, and this is a heuristic.
//!
//! Every set must assign its members to distinct classes. For `{a, c}, {b, c}, {c, d}, {d, e}`, the
//! classes `a, b, d` and `c, e` do that with no message in two. The sets are taken one at a time, and each
//! member gets a class that it is in already if that can be arranged. Several orders are tried.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use itertools::Itertools;
use pssr_plan::Family;
use rand::prelude::*;

use crate::construction::holders;

/// The number of members to assign over all attempts together. There is always at least one attempt.
const EFFORT: usize = 200_000;
const MOST_ATTEMPTS: usize = 200;
/// How many members may be moved to make room for one.
const LONGEST_CHAIN: u32 = 16;

/// For each set, the class of each of its members. `lengths` weigh the members.
pub(crate) fn assignment(family: &Family, servers: u32, lengths: &[u64]) -> Vec<Vec<u32>> {
    let sets = family.sets().collect_vec();
    let holders = holders(family);
    let attempts = (EFFORT / sets.iter().map(Vec::len).sum::<usize>()).clamp(1, MOST_ATTEMPTS);
    // The seed is fixed, so that a family always gives the same plan. Classes are public.
    let mut random = StdRng::seed_from_u64(0);
    let mut order = (0..sets.len()).collect_vec();
    let mut best = Vec::new();
    let mut best_cost = (f64::INFINITY, usize::MAX);
    for attempt in 0..attempts {
        let mut assigner = Assigner::new(lengths, family.demand_size() as usize);
        let assignment =
            assigner.assign_all(&sets, &holders, &order, (attempt > 0).then_some(&mut random));
        order.shuffle(&mut random);
        // The download counts first, and then the digits of a query.
        let cost = (assigner.download(servers), assigner.classes_of.iter().map(Vec::len).sum());
        if cost < best_cost {
            best = assignment;
            best_cost = cost;
        }
    }
    best
}

struct Assigner<'a> {
    lengths: &'a [u64],
    /// For each member, the classes that it is in.
    classes_of: Vec<Vec<u32>>,
    /// For each class, the place in the current set of the member that has it.
    taken_by: Vec<Option<usize>>,
    /// For each class, the last search that looked at it.
    visited: Vec<usize>,
    searches: usize,
}

impl<'a> Assigner<'a> {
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

    /// Takes next the set with the most members assigned already, since it has the least freedom.
    fn assign_all(
        &mut self,
        sets: &[Vec<u32>],
        holders: &[Vec<usize>],
        ranks: &[usize],
        mut random: Option<&mut StdRng>,
    ) -> Vec<Vec<u32>> {
        let mut assignment = vec![Vec::new(); sets.len()];
        let mut assigned = vec![0; sets.len()];
        let entry =
            |set: usize, assigned: usize| (assigned, sets[set].len(), Reverse(ranks[set]), set);
        let mut queue: BinaryHeap<_> = (0..sets.len()).map(|set| entry(set, 0)).collect();
        while let Some((.., set)) = queue.pop() {
            if !assignment[set].is_empty() {
                continue;
            }
            for &member in
                sets[set].iter().filter(|&&member| self.classes_of[member as usize].is_empty())
            {
                for &other in holders[member as usize].iter().filter(|&&other| other != set) {
                    assigned[other] += 1;
                    queue.push(entry(other, assigned[other]));
                }
            }
            assignment[set] = self.assign(&sets[set], random.as_deref_mut());
        }
        assignment
    }

    fn assign(&mut self, set: &[u32], random: Option<&mut StdRng>) -> Vec<u32> {
        let mut assignment = vec![0; set.len()];
        let mut places = (0..set.len()).collect_vec();
        if let Some(random) = random {
            places.shuffle(random);
        }
        // A symbol is as long as the longest of its class, so long messages keep together.
        places.sort_by_key(|&place| Reverse(self.lengths[set[place] as usize]));
        let mut unassigned = Vec::new();
        for place in places {
            self.searches += 1;
            if !self.reuse(set, place, &mut assignment, LONGEST_CHAIN) {
                unassigned.push(place);
            }
        }
        let free = self.taken_by.iter().positions(Option::is_none);
        for (place, class) in unassigned.into_iter().zip(free) {
            assignment[place] = class as u32;
            self.classes_of[set[place] as usize].push(class as u32);
        }
        for &class in &assignment {
            self.taken_by[class as usize] = None;
        }
        assignment
    }

    /// Assigns a member to a class that it is in already, moving others on to theirs if need be.
    fn reuse(&mut self, set: &[u32], place: usize, assignment: &mut [u32], depth: u32) -> bool {
        let own = &self.classes_of[set[place] as usize];
        let free = own.iter().copied().find(|&class| self.taken_by[class as usize].is_none());
        let Some(class) = free.or_else(|| self.make_room(set, place, assignment, depth)) else {
            return false;
        };
        assignment[place] = class;
        self.taken_by[class as usize] = Some(place);
        true
    }

    /// One of the member's classes, whose holder has been moved on to another.
    fn make_room(
        &mut self,
        set: &[u32],
        place: usize,
        assignment: &mut [u32],
        depth: u32,
    ) -> Option<u32> {
        let member = set[place] as usize;
        for option in 0..self.classes_of[member].len().min(depth as usize) {
            let class = self.classes_of[member][option];
            if self.visited[class as usize] == self.searches {
                continue;
            }
            self.visited[class as usize] = self.searches;
            if let Some(holder) = self.taken_by[class as usize]
                && self.reuse(set, holder, assignment, depth - 1)
            {
                return Some(class);
            }
        }
        None
    }

    /// The mean download, up to a constant factor.
    fn download(&self, servers: u32) -> f64 {
        let mut sizes = vec![0; self.taken_by.len()];
        let mut longest = vec![0; self.taken_by.len()];
        for (classes, &length) in self.classes_of.iter().zip(self.lengths) {
            for &class in classes {
                sizes[class as usize] += 1;
                longest[class as usize] = length.max(longest[class as usize]);
            }
        }
        let of_class =
            |(size, longest): (i32, u64)| longest as f64 * (1.0 - f64::from(servers).powi(-size));
        sizes.into_iter().zip(longest).map(of_class).sum()
    }
}
