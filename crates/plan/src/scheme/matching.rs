//! Gives each wanted message one of its four buckets, and no bucket to two messages.
//!
//! Messages are placed one by one, as in cuckoo hashing. If all of a message's buckets are taken, a breadth-first
//! search finds the shortest chain of messages that can each move to another of their buckets. Say that x may go in
//! buckets 1 or 2, which hold y and z, and that y may also go in the free bucket 3. Then y moves to 3, and x takes 1.
//! The search fails only if there is no matching at all.
//!
//! A server can time this, and must not learn how many of the wanted messages are the same one. So further messages
//! are placed as *padding*, until there are as many as if all were distinct. Their buckets are then left empty.

use std::collections::VecDeque;

use itertools::Itertools;

use crate::wire::Buckets;

type Choices = [u32; Buckets::TABLES as usize];

/// Returns the bucket of each of `wanted`, which may repeat. Only a message that fits nowhere has none.
pub(super) fn match_to_buckets(buckets: &Buckets, wanted: &[u32]) -> Vec<Option<u32>> {
    let table = fill_table(buckets, wanted);
    (0..wanted.len()).map(|item| table.bucket_of(item)).collect()
}

/// Places `wanted`, whose positions are the first items, and then the padding.
fn fill_table(buckets: &Buckets, wanted: &[u32]) -> Table {
    let all = buckets.messages();
    let distinct = wanted.len().min(all.len());
    // Padding is spread over the rows, because messages of one row never collide, and would be quicker to place.
    let spread = |at| all.start + (at as u64 * all.len() as u64 / distinct as u64) as u32;
    let messages = wanted.iter().copied().chain((0..distinct).map(spread)).collect_vec();

    let mut table = Table::new(buckets, messages);
    let mut left_to_place = distinct;
    for item in 0..table.messages.len() {
        let is_new = table.bucket_of(item).is_none();
        if is_new & (left_to_place > 0) {
            table.place(item);
            left_to_place -= 1;
        }
    }
    table
}

/// Buckets that are being filled with *items*, which are positions in a list of messages.
struct Table {
    messages: Vec<u32>,
    choices: Vec<Choices>,
    /// For each bucket, the item that it holds.
    holders: Vec<Option<usize>>,
    /// For each bucket, the last search that reached it.
    visits: Vec<Option<Visit>>,
    queue: VecDeque<u32>,
}

#[derive(Clone, Copy)]
struct Visit {
    /// The item that the search was to place.
    searcher: usize,
    /// The bucket whose item would move here, unless the searcher itself would.
    from: Option<u32>,
}

impl Table {
    fn new(buckets: &Buckets, messages: Vec<u32>) -> Self {
        let count = buckets.count() as usize;
        Self {
            choices: buckets.of_each(&messages),
            messages,
            holders: vec![None; count],
            visits: vec![None; count],
            queue: VecDeque::with_capacity(count),
        }
    }

    /// The bucket that holds the item's message, whichever item put it there. All four are looked at.
    fn bucket_of(&self, item: usize) -> Option<u32> {
        let mut found = None;
        for bucket in self.choices[item] {
            let held = self.holders[bucket as usize].map(|holder| self.messages[holder]);
            found = if held == Some(self.messages[item]) { Some(bucket) } else { found };
        }
        found
    }

    /// Places `item`, if other items can make room for it.
    fn place(&mut self, item: usize) {
        self.queue.clear();
        self.enqueue_choices(item, Visit { searcher: item, from: None });
        while let Some(bucket) = self.queue.pop_front() {
            match self.holders[bucket as usize] {
                Some(holder) => {
                    self.enqueue_choices(holder, Visit { searcher: item, from: Some(bucket) })
                }
                None => return self.move_along_chain(item, bucket),
            }
        }
    }

    fn enqueue_choices(&mut self, item: usize, visit: Visit) {
        for bucket in self.choices[item] {
            let last_visit = &mut self.visits[bucket as usize];
            if last_visit.is_none_or(|last| last.searcher != visit.searcher) {
                *last_visit = Some(visit);
                self.queue.push_back(bucket);
            }
        }
    }

    /// Moves each item on the chain that led to the bucket `free` one step along, and puts `item` at its start.
    fn move_along_chain(&mut self, item: usize, mut free: u32) {
        while let Some(from) = self.visits[free as usize].and_then(|visit| visit.from) {
            self.holders[free as usize] = self.holders[from as usize];
            free = from;
        }
        self.holders[free as usize] = Some(item);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The size of the largest matching, by Hall's theorem: all the messages, less the worst shortfall of any subset.
    fn largest_matching(choices: &[Choices]) -> usize {
        let shortfall = |subset: Vec<&Choices>| {
            subset.len().saturating_sub(subset.iter().copied().flatten().unique().count())
        };
        choices.len() - choices.iter().powerset().map(shortfall).max().unwrap()
    }

    #[test]
    fn as_many_messages_get_a_bucket_of_their_own_as_can() {
        let wanted = [3, 90, 14, 15, 60, 27, 41, 78];
        let mut incomplete = 0;
        for seed in 0..=255 {
            let buckets = Buckets::new([seed; 16], 2, 0..100);
            let choices = buckets.of_each(&wanted);
            let matched = match_to_buckets(&buckets, &wanted);
            assert!(matched.iter().flatten().all_unique());
            let is_allowed = |(bucket, choices): (&Option<u32>, &Choices)| {
                bucket.is_none_or(|bucket| choices.contains(&bucket))
            };
            assert!(matched.iter().zip(&choices).all(is_allowed));
            assert_eq!(matched.iter().flatten().count(), largest_matching(&choices));
            incomplete += usize::from(matched.contains(&None));
        }
        assert!(incomplete > 0);
    }

    #[test]
    fn as_many_buckets_are_filled_whether_or_not_messages_repeat() {
        let buckets = Buckets::new([0; 16], 10, 0..500);
        for wanted in [[7; 5], [0, 100, 7, 7, 0], [1, 2, 3, 4, 5]] {
            assert_eq!(fill_table(&buckets, &wanted).holders.iter().flatten().count(), 5);
        }
    }

    #[test]
    fn a_message_that_is_wanted_twice_has_one_bucket() {
        let matched = match_to_buckets(&Buckets::new([0; 16], 10, 0..500), &[7, 300, 7, 0, 7]);
        assert_eq!([matched[0], matched[0]], [matched[2], matched[4]]);
        assert_eq!(matched.iter().flatten().unique().count(), 3);
    }
}
