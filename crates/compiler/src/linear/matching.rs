//! Pairs a list of subspaces with itself, so that each pair serves a set. This is the exact check of a list.
//!
//! It is a transportation problem: each subspace supplies as many slots at the first server as it demands at the
//! second. Such a problem has a whole solution whenever it has any, so a solver need make only the list whole.

use std::collections::VecDeque;

use itertools::Itertools;

use super::decoding::Decoding;
use super::subspaces::Id;
use crate::mask::Mask;

/// A list of subspaces, as each one in ascending order with the number of slots in which a server is sent it.
pub(super) type List = Vec<(Id, u64)>;

/// For each two entries of the list, the number of slots in which the first server is sent one and the second server
/// the other. Returns `None` if the list cannot serve `set`.
pub(super) fn pair_up(list: &List, set: Mask, decoding: &Decoding<'_>) -> Option<Vec<Vec<u64>>> {
    let flow = Flow::maximum(list, set, decoding);
    flow.unpaired.iter().all(|&slots| slots == 0).then_some(flow.paired)
}

/// How many of one server's slots are left without a partner at best. It is 0 if the list serves `set`.
pub(super) fn unpaired_slots(list: &List, set: Mask, decoding: &Decoding<'_>) -> u64 {
    Flow::maximum(list, set, decoding).unpaired.iter().sum()
}

struct Flow {
    /// For each entry, those with which it serves the set.
    partners: Vec<Vec<usize>>,
    paired: Vec<Vec<u64>>,
    /// For each entry, the slots at the second server that have no partner yet.
    unpaired: Vec<u64>,
}

impl Flow {
    fn maximum(list: &List, set: Mask, decoding: &Decoding<'_>) -> Self {
        let partners_of = |&(first, _): &(Id, u64)| {
            list.iter().positions(|&(second, _)| decoding.serves([first, second], set)).collect()
        };
        let mut flow = Self {
            partners: list.iter().map(partners_of).collect(),
            paired: vec![vec![0; list.len()]; list.len()],
            unpaired: list.iter().map(|&(_, slots)| slots).collect(),
        };
        for (first, &(_, slots)) in list.iter().enumerate() {
            let mut left = slots;
            while left > 0
                && let Some(moved) = flow.augment(first, left)
            {
                left -= moved;
            }
        }
        flow
    }

    /// Finds partners for up to `most` more slots of the entry `start`, and returns for how many.
    fn augment(&mut self, start: usize, most: u64) -> Option<u64> {
        let path = self.shortest_path(start)?;
        let end = path[0].1;
        // Each entry on the path leaves the partner that the entry before it takes.
        let left =
            path.iter().tuple_windows().map(|(later, earlier)| (later.0, earlier.1)).collect_vec();
        let movable = left.iter().map(|&(first, second)| self.paired[first][second]);
        let moved = movable.fold(most.min(self.unpaired[end]), u64::min);
        for (first, second) in path {
            self.paired[first][second] += moved;
        }
        for (first, second) in left {
            self.paired[first][second] -= moved;
        }
        self.unpaired[end] -= moved;
        Some(moved)
    }

    /// The new pairs on a shortest path from `start` to an unpaired slot, from the last to the first.
    fn shortest_path(&self, start: usize) -> Option<Vec<(usize, usize)>> {
        // For each entry at the first server, the new pair that would take its partner.
        let mut displaced_by = vec![None; self.partners.len()];
        let mut is_reached = vec![false; self.partners.len()];
        let mut queue = VecDeque::from([start]);
        while let Some(first) = queue.pop_front() {
            for &second in &self.partners[first] {
                if self.unpaired[second] > 0 {
                    let earlier = |&(first, _): &(usize, usize)| displaced_by[first];
                    return Some(std::iter::successors(Some((first, second)), earlier).collect());
                }
                if std::mem::replace(&mut is_reached[second], true) {
                    continue;
                }
                for other in self.paired.iter().positions(|row| row[second] > 0) {
                    if other != start && displaced_by[other].is_none() {
                        displaced_by[other] = Some((first, second));
                        queue.push_back(other);
                    }
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::super::decoding::Fields;
    use super::super::subspaces::Subspaces;
    use super::*;

    /// By Hall's theorem, the slots that stay unpaired are the most by which any entries outnumber their partners.
    fn worst_shortfall(list: &List, set: Mask, decoding: &Decoding<'_>) -> u64 {
        let shortfall = |entries: Vec<&(Id, u64)>| {
            let is_partner = |&&(second, _): &&(Id, u64)| {
                entries.iter().any(|&&(first, _)| decoding.serves([first, second], set))
            };
            let offered: u64 = list.iter().filter(is_partner).map(|&(_, slots)| slots).sum();
            entries.iter().map(|&&(_, slots)| slots).sum::<u64>().saturating_sub(offered)
        };
        list.iter().powerset().map(shortfall).max().unwrap()
    }

    #[test]
    fn as_many_slots_are_paired_as_can_be() {
        let subspaces = Subspaces::new(3);
        let decoding = Decoding::new(&subspaces, Fields::Gf256);
        let mut random = StdRng::seed_from_u64(1);
        let mut paired_lists = 0;
        for _ in 0..300 {
            let ids = (0..subspaces.count()).sample(&mut random, 7).into_iter().sorted();
            let list: List = ids.map(|id| (id, random.random_range(1..5))).collect();
            let shortfall = worst_shortfall(&list, 0b011, &decoding);
            assert_eq!(unpaired_slots(&list, 0b011, &decoding), shortfall, "{list:?}");

            let Some(paired) = pair_up(&list, 0b011, &decoding) else { continue };
            for (entry, &(_, slots)) in list.iter().enumerate() {
                assert_eq!(paired[entry].iter().sum::<u64>(), slots);
                assert_eq!(paired.iter().map(|row| row[entry]).sum::<u64>(), slots);
            }
            paired_lists += 1;
        }
        assert!(paired_lists > 0);
    }
}
