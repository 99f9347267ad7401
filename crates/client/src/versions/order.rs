//! Sorts versions from the newest to the oldest, by a vote among the servers' lists.
//!
//! A version is only a hash, so nothing but the lists says which is newer. Each pair of versions is put to a
//! vote, and the versions are sorted by the number of votes that they win, which is Copeland's method. If more
//! than half of the servers put a version first, it wins all of its votes, whatever the others list.
//!
//! ```text
//! server 1    D C B A
//! server 2    D C B A
//! server 3    C B A D      D beats each of the others by 2 votes to 1, so it comes first
//! ```
//!
//! Adding up positions would not do: there D has 0 + 0 + 3, and loses to C with 1 + 1 + 0.

use std::cmp::Reverse;

use itertools::Itertools;

/// Sorts `versions` by what the `lists` say, each of which has its newest version first. Versions that the vote
/// leaves level keep their order.
pub(super) fn newest_first<'a, V: PartialEq>(versions: &[&'a V], lists: &[Vec<&V>]) -> Vec<&'a V> {
    // A server that does not hold a version votes for any version that it does hold.
    let position_in = |list: &Vec<&V>, version: &V| {
        list.iter().position(|&listed| listed == version).unwrap_or(usize::MAX)
    };
    let positions = versions
        .iter()
        .map(|version| lists.iter().map(|list| position_in(list, version)).collect_vec())
        .collect_vec();
    let votes_for =
        |own: &[usize], rival: &[usize]| own.iter().zip(rival).filter(|(a, b)| a < b).count();
    let wins = |own: &[usize]| {
        positions.iter().filter(|rival| votes_for(own, rival) > votes_for(rival, own)).count()
    };
    let ranked =
        versions.iter().zip(&positions).sorted_by_cached_key(|(_, own)| Reverse(wins(own)));
    ranked.map(|(&version, _)| version).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_list_of_a_minority_changes_the_order() {
        let true_order = ['D', 'C', 'B', 'A'];
        let honest = true_order.iter().collect_vec();
        let mut lies = 0;
        for lie in (0..=4).flat_map(|length| true_order.iter().permutations(length)) {
            for (honest_servers, liars) in [(2, 1), (3, 2)] {
                let lists =
                    [vec![lie.clone(); liars], vec![honest.clone(); honest_servers]].concat();
                let oldest_first = true_order.iter().rev().collect_vec();
                assert_eq!(newest_first(&oldest_first, &lists), honest, "{lie:?}");
            }
            lies += 1;
        }
        assert_eq!(lies, 65);
    }

    #[test]
    fn a_liar_cannot_promote_a_version_that_one_honest_server_has_dropped() {
        let lists = [vec![&'A', &'B'], vec![&'B', &'A'], vec![&'B']];
        assert_eq!(newest_first(&[&'A', &'B'], &lists), [&'B', &'A']);
    }
}
