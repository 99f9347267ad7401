//! The paper's converse R^*: no scheme of any kind has a higher rate.
//!
//! Put the sets in any order, and let each *gain* the members that no earlier one holds. Every scheme
//! downloads at least the first gain, plus the second over N, plus the third over N^2, and so on. The
//! order `{a, c}, {d, e}, {b, c}` gains 2, 2 and 1, so on two servers the download is at least
//! 2 + 2/2 + 1/4 = 13/4 messages for 2, and the rate at most 8/13. The best order gives R^*.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};

use itertools::Itertools;
use num_bigint::BigUint;
use pssr_plan::{Family, Rate};

use crate::instance::Instance;
use crate::mask::Mask;
use crate::symmetry::{Permutation, automorphisms};

/// Sets that the exact search may look at, over all its states.
const MOST_STEPS: usize = 5_000_000;
/// What one state of that search costs beyond its sets, in the same steps.
const STATE_STEPS: usize = 20;
/// The members of all reported sets together, for a generated family.
const MOST_SHOWN_MEMBERS: usize = 1 << 22;
/// The longest ordering that is reported. Later sets weigh less than 2^-200 of the first.
const LONGEST_ORDERING: usize = 200;

/// An upper bound on the rate, from one ordering of the sets.
#[derive(Debug, Clone)]
pub struct RateBound {
    rate: Rate,
    tight: bool,
    ordering: Vec<Vec<u32>>,
}

impl RateBound {
    pub(crate) fn new(family: &Family, servers: u32) -> Self {
        let messages = family.messages();
        let size = family.demand_size();
        if family.generator().is_some() {
            // Disjoint runs, and then the last run, cover as many as any ordering could at each step.
            let starts = (0..messages.div_ceil(size)).map(|run| (run * size).min(messages - size));
            let shown = LONGEST_ORDERING.min(MOST_SHOWN_MEMBERS / size as usize);
            let ordering =
                starts.take(shown).map(|start| (start..start + size).collect()).collect();
            let rate = Rate::of_series(size, servers, fastest_cover(messages, size));
            return Self { rate, tight: true, ordering };
        }
        let from = |ordering: Vec<Vec<u32>>, tight| Self {
            rate: Rate::of_series(size, servers, gains(&ordering)),
            tight,
            ordering,
        };
        let greedy = greedy_ordering(family);
        if gains(&greedy).eq(fastest_cover(messages, size).take(LONGEST_ORDERING)) {
            return from(greedy, true);
        }
        match Instance::new(family, servers).and_then(|instance| best_ordering(&instance)) {
            Some(best) => from(best, true),
            None => from(greedy, are_disjoint(family)),
        }
    }

    /// The bound.
    pub fn rate(&self) -> &Rate {
        &self.rate
    }

    /// Whether the ordering is the best, so that this is R^* itself. Otherwise the family was too
    /// large to search, and the bound holds but R^* may be lower.
    pub fn is_tight(&self) -> bool {
        self.tight
    }

    /// The sets that attain the bound, as members of the family, up to the last that adds a member
    /// and at most 200.
    pub fn ordering(&self) -> &[Vec<u32>] {
        &self.ordering
    }
}

/// The gains of sets that never overlap until they must. No ordering does better.
fn fastest_cover(messages: u32, size: u32) -> impl Iterator<Item = u64> {
    (0..messages).step_by(size as usize).map(move |covered| size.min(messages - covered).into())
}

/// Among disjoint sets, the greedy order by size is the best.
fn are_disjoint(family: &Family) -> bool {
    family.sets().map(|set| set.len()).sum::<usize>() == family.messages() as usize
}

/// How many members each set adds to those before it.
fn gains(ordering: &[Vec<u32>]) -> impl Iterator<Item = u64> {
    let mut covered = std::collections::HashSet::new();
    ordering
        .iter()
        .map(move |set| set.iter().filter(|&&member| covered.insert(member)).count() as u64)
}

/// Takes the set that gains most, each time. A set's gain only falls, so it is looked at again only
/// when its old gain is the highest.
fn greedy_ordering(family: &Family) -> Vec<Vec<u32>> {
    let mut covered = vec![false; family.messages() as usize];
    let mut heap: BinaryHeap<_> = family.sets().map(|set| (set.len(), Reverse(set))).collect();
    let mut ordering = Vec::new();
    while ordering.len() < LONGEST_ORDERING
        && let Some((hoped, Reverse(set))) = heap.pop()
    {
        match set.iter().filter(|&&member| !covered[member as usize]).count() {
            0 => {}
            gain if gain < hoped => heap.push((gain, Reverse(set))),
            _ => {
                for &member in &set {
                    covered[member as usize] = true;
                }
                ordering.push(set);
            }
        }
    }
    ordering
}

fn best_ordering(instance: &Instance) -> Option<Vec<Vec<u32>>> {
    let generators = automorphisms(instance, 0)
        .into_iter()
        .flat_map(|generator| [generator.inverse(), generator]);
    let mut search = BoundSearch {
        instance,
        generators: generators.dedup().collect(),
        best: HashMap::new(),
        steps: 0,
    };
    let mut covered = 0;
    let mut ordering = Vec::new();
    loop {
        let (_, set) = search.best_step(covered)?;
        covered |= set;
        ordering.push(instance.whole_set(set));
        if covered == instance.everything() {
            return Some(ordering);
        }
    }
}

/// The best continuation depends only on the messages covered so far, up to symmetry.
///
/// A download is kept as an integer, times N to the power of the messages not yet covered.
struct BoundSearch<'a> {
    instance: &'a Instance,
    generators: Vec<Permutation>,
    best: HashMap<Mask, BigUint>,
    steps: usize,
}

impl BoundSearch<'_> {
    fn best_download(&mut self, mut covered: Mask) -> Option<BigUint> {
        // Symmetric states mostly descend to the same mask, and so share an entry.
        while let Some(smaller) = self
            .generators
            .iter()
            .map(|generator| generator.apply(covered))
            .find(|&image| image < covered)
        {
            covered = smaller;
        }
        self.steps += self.generators.len();
        if !self.best.contains_key(&covered) {
            let (download, _) = self.best_step(covered)?;
            self.best.insert(covered, download);
        }
        self.best.get(&covered).cloned()
    }

    /// The largest download from here on, and the next set that leads to it.
    fn best_step(&mut self, covered: Mask) -> Option<(BigUint, Mask)> {
        let instance = self.instance;
        let servers = BigUint::from(self.instance.servers);
        self.steps += instance.sets.len() + STATE_STEPS;
        if self.steps > MOST_STEPS {
            return None;
        }
        let left = (instance.everything() & !covered).count_ones();
        let gain_of = |set: Mask| (set & !covered).count_ones();
        let options = instance
            .sets
            .iter()
            .copied()
            .filter(|&set| gain_of(set) > 0)
            .unique_by(|set| set & !covered);
        let options = options.sorted_by_key(|&set| Reverse(gain_of(set))).collect_vec();
        let mut best_download = BigUint::ZERO;
        let mut best_set = 0;
        for same_gain in options.chunk_by(|&a, &b| gain_of(a) == gain_of(b)) {
            let gain = gain_of(same_gain[0]);
            // No later set can add more than the best one adds now.
            let hoped =
                std::iter::once(gain.into()).chain(fastest_cover(left - gain, gain_of(options[0])));
            let ceiling: BigUint =
                (0..).zip(hoped).map(|(place, gain)| servers.pow(left - place) * gain).sum();
            for &set in same_gain {
                if best_download >= ceiling {
                    return Some((best_download, best_set));
                }
                self.steps += STATE_STEPS;
                let download = servers.pow(left) * gain
                    + self.best_download(covered | set)? * servers.pow(gain - 1);
                if download > best_download {
                    best_download = download;
                    best_set = set;
                }
            }
        }
        Some((best_download, best_set))
    }
}
