//! Lists the families of sets of one size, up to relabelling.

use std::collections::HashSet;

use itertools::Itertools;

/// A family, as its sets in ascending order. Messages count from 1.
pub(crate) type Sets = Vec<Vec<u32>>;

/// Every family of at least two sets of `size` that uses each of `messages`. Of all its relabellings, each is given
/// as the first in lexical order.
pub(crate) fn all(messages: u32, size: usize) -> Vec<Sets> {
    let mut seen = HashSet::new();
    let mut families = Vec::new();
    // The power set comes by size and then in lexical order.
    for sets in (1..=messages).combinations(size).powerset() {
        let uses_all = sets.iter().flatten().unique().count() == messages as usize;
        if sets.len() < 2 || !uses_all || seen.contains(&sets) {
            continue;
        }
        for labels in (1..=messages).permutations(messages as usize) {
            let relabel = |set: &Vec<u32>| {
                set.iter().map(|&old| labels[old as usize - 1]).sorted().collect_vec()
            };
            seen.insert(sets.iter().map(relabel).sorted().collect_vec());
        }
        families.push(sets);
    }
    families
}

/// `12 13 23 45`
pub(crate) fn name(sets: &Sets) -> String {
    sets.iter().map(|set| set.iter().join("")).join(" ")
}
