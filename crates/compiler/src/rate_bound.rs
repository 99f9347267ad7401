//! The paper's converse R^*: no scheme of any kind has a higher rate.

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
        let (messages, size) = (family.messages(), family.demand_size());
        let (mut ordering, mut tight) = (Vec::new(), true);
        if family.generator().is_some() {
            // Disjoint runs, and then the last run, cover as many as any ordering could at each step.
            let starts = (0..messages.div_ceil(size)).map(|run| (run * size).min(messages - size));
            let shown = LONGEST_ORDERING.min((1 << 22) / size as usize);
            ordering.extend(starts.take(shown).map(|start| (start..start + size).collect()));
            let rate = Rate::of_series(size, servers, fastest_cover(messages, size));
            return Self { rate, tight, ordering };
        }
        ordering = greedy_ordering(family);
        if !gains(&ordering).eq(fastest_cover(messages, size).take(LONGEST_ORDERING)) {
            match Instance::new(family, servers).and_then(|instance| best_ordering(&instance)) {
                Some(best) => ordering = best,
                None => tight = are_disjoint(family),
            }
        }
        Self { rate: Rate::of_series(size, servers, gains(&ordering)), tight, ordering }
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

fn greedy_ordering(family: &Family) -> Vec<Vec<u32>> {
    let mut covered = vec![false; family.messages() as usize];
    let mut heap: BinaryHeap<_> = family.sets().map(|set| (set.len(), Reverse(set))).collect();
    let mut ordering = Vec::new();
    while let Some((hoped, Reverse(set))) = heap.pop().filter(|_| ordering.len() < LONGEST_ORDERING)
    {
        match set.iter().filter(|&&member| !covered[member as usize]).count() {
            0 => {}
            gain if gain < hoped => heap.push((gain, Reverse(set))),
            _ => {
                set.iter().for_each(|&member| covered[member as usize] = true);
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
    let mut search = Search {
        instance,
        generators: generators.dedup().collect(),
        best: HashMap::new(),
        steps: 0,
    };
    let (mut covered, mut ordering) = (0, Vec::new());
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
struct Search<'a> {
    instance: &'a Instance,
    generators: Vec<Permutation>,
    best: HashMap<Mask, BigUint>,
    steps: usize,
}

impl Search<'_> {
    fn best_download(&mut self, mut covered: Mask) -> Option<BigUint> {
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

    fn best_step(&mut self, covered: Mask) -> Option<(BigUint, Mask)> {
        let (instance, servers) = (self.instance, BigUint::from(self.instance.servers));
        self.steps += instance.sets.len() + 20;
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
        let mut best = (BigUint::ZERO, 0);
        for same_gain in options.chunk_by(|&a, &b| gain_of(a) == gain_of(b)) {
            let gain = gain_of(same_gain[0]);
            // No later set can add more than the best one adds now.
            let hoped =
                std::iter::once(gain.into()).chain(fastest_cover(left - gain, gain_of(options[0])));
            let ceiling: BigUint =
                (0..).zip(hoped).map(|(place, gain)| servers.pow(left - place) * gain).sum();
            for &set in same_gain {
                if best.0 >= ceiling {
                    return Some(best);
                }
                self.steps += 20;
                let download = servers.pow(left) * gain
                    + self.best_download(covered | set)? * servers.pow(gain - 1);
                if download > best.0 {
                    best = (download, set);
                }
            }
        }
        Some(best)
    }
}
