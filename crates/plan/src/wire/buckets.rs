//! Deals messages into buckets, so that one query can ask for one message from each bucket.
//!
//! There are four *tables* of b buckets each. The messages are cut into *rows* of b. For each table, every row is
//! shuffled, and gives one of its messages to each bucket. With b = 3 and seven messages, a table may be:
//!
//! ```text
//!              bucket 1    bucket 2    bucket 3
//! row a b c       c           a           b
//! row d e f       d           f           e
//! row g           -           g           -
//! ```
//!
//! So every message lies in four buckets, at the index of its row. The shuffles follow from a public seed, and
//! nothing is stored: whoever needs a row shuffles it again. `docs/formats.md` defines them bit for bit.

use std::ops::Range;
use std::sync::Arc;

use crate::basics::{Error, Reader, Result, Writer, limits};

/// How a query has dealt a range of messages into buckets. Its symbols are the buckets, table after table.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Buckets {
    seed: [u8; Self::SEED_BYTES],
    per_table: u32,
    messages: Range<u32>,
    /// How many places come before the first message. It is 0 except in what a shard has left of a query.
    skipped: u32,
}

impl Buckets {
    /// The number of tables, and so the number of buckets that each message lies in.
    pub const TABLES: u32 = 4;
    pub(crate) const SEED_BYTES: usize = 16;

    pub(crate) fn new(seed: [u8; Self::SEED_BYTES], per_table: u32, messages: Range<u32>) -> Self {
        Self { seed, per_table, messages, skipped: 0 }
    }

    /// The seed of the shuffles, which is public.
    pub fn seed(&self) -> &[u8] {
        &self.seed
    }

    /// The number of buckets in each table, which is also the length of a row.
    #[inline]
    pub fn per_table(&self) -> u32 {
        self.per_table
    }

    /// The number of buckets in all the tables.
    pub fn count(&self) -> u32 {
        Self::TABLES * self.per_table
    }

    /// The messages that are dealt.
    #[inline]
    pub fn messages(&self) -> Range<u32> {
        self.messages.clone()
    }

    /// The number of rows. A bucket has a digit, or weights, for each.
    pub fn rows(&self) -> u32 {
        if self.messages.is_empty() { 0 } else { self.row_of(self.messages.end - 1) + 1 }
    }

    /// The messages that lie in `rows`.
    pub fn messages_in(&self, rows: Range<u32>) -> Range<u32> {
        let start_of = |row: u32| match row.min(self.rows()) {
            0 => self.messages.start,
            row => self.first_of_row(row).min(self.messages.end),
        };
        start_of(rows.start)..start_of(rows.end)
    }

    /// Deals `rows` to the buckets of `table`. For each row in turn, `dealt` gets the message of each bucket. Where
    /// a short row has none for a bucket, that number is outside [`messages`](Self::messages).
    pub fn deal(&self, table: u32, rows: Range<u32>, dealt: &mut Vec<u32>) {
        let per_table = self.per_table;
        let first_row = u64::from(self.skipped / per_table) + u64::from(rows.start);
        let mut stream =
            blake3::Hasher::new().update(&self.seed).update(&table.to_le_bytes()).finalize_xof();
        stream.set_position(first_row * u64::from(per_table) * size_of::<u32>() as u64);
        dealt.resize(rows.len() * per_table as usize, 0);
        stream.fill(bytemuck::cast_slice_mut(dealt));

        for (row, places) in rows.zip(dealt.chunks_exact_mut(per_table as usize)) {
            // This is the shuffle of Fisher and Yates, built up from the left. Each place holds its random word
            // until its turn comes.
            let first = self.first_of_row(row);
            for last in 0..places.len() {
                let word = u64::from(u32::from_le(places[last]));
                let chosen = ((word * (last as u64 + 1)) >> 32) as usize;
                places[last] = places[chosen];
                places[chosen] = first.wrapping_add(last as u32);
            }
        }
    }

    /// Returns, for each of `messages`, its bucket in each table. Buckets are numbered through all the tables.
    pub(crate) fn of_each(&self, messages: &[u32]) -> Vec<[u32; Self::TABLES as usize]> {
        let rows: Vec<_> = messages.iter().map(|&message| self.row_of(message)).collect();
        let mut buckets = vec![[0; Self::TABLES as usize]; messages.len()];
        let mut bucket_of_place = vec![0; self.per_table as usize];
        for table in 0..Self::TABLES {
            self.visit_rows(table, &rows, |row, dealt, items| {
                let first = self.first_of_row(row);
                for (bucket, message) in (table * self.per_table..).zip(dealt) {
                    bucket_of_place[message.wrapping_sub(first) as usize] = bucket;
                }
                for item in items {
                    let place = messages[item].wrapping_sub(first);
                    buckets[item][table as usize] = bucket_of_place[place as usize];
                }
            });
        }
        buckets
    }

    /// Given a row for each bucket, returns the message that each bucket has there, if it has one.
    pub(crate) fn messages_at(&self, rows: &[u32]) -> Vec<Option<u32>> {
        let mut messages = vec![None; rows.len()];
        let per_table = self.per_table as usize;
        let tables = rows.chunks(per_table).zip(messages.chunks_mut(per_table));
        for (table, (rows, messages)) in (0..).zip(tables) {
            self.visit_rows(table, rows, |_, dealt, buckets| {
                for bucket in buckets {
                    messages[bucket] = self.held(dealt[bucket]);
                }
            });
        }
        messages
    }

    /// Deals the row of every item, and calls `visit` with that row, its messages, and some of the items in it.
    ///
    /// A server can time the client that calls this, so the number of rows that are dealt must not show whether
    /// items share one. It is one for each item, or else all of them, whichever is fewer.
    fn visit_rows(
        &self,
        table: u32,
        row_of_item: &[u32],
        mut visit: impl FnMut(u32, &[u32], &mut dyn Iterator<Item = usize>),
    ) {
        let mut dealt = Vec::new();
        if row_of_item.len() < self.rows() as usize {
            for (item, &row) in row_of_item.iter().enumerate() {
                self.deal(table, row..row + 1, &mut dealt);
                visit(row, &dealt, &mut std::iter::once(item));
            }
            return;
        }
        let mut last_in_row = vec![None; self.rows() as usize];
        let mut previous_in_row = Vec::with_capacity(row_of_item.len());
        for (item, &row) in row_of_item.iter().enumerate() {
            previous_in_row.push(last_in_row[row as usize].replace(item));
        }
        for (row, last) in (0..).zip(last_in_row) {
            self.deal(table, row..row + 1, &mut dealt);
            visit(row, &dealt, &mut std::iter::successors(last, |&item| previous_in_row[item]));
        }
    }

    /// The row of one of the messages.
    pub(crate) fn row_of(&self, message: u32) -> u32 {
        (message - self.messages.start + self.skipped % self.per_table) / self.per_table
    }

    /// The number of the first place in `row`. It wraps round if that place comes before message 0.
    fn first_of_row(&self, row: u32) -> u32 {
        (self.messages.start + row * self.per_table).wrapping_sub(self.skipped % self.per_table)
    }

    fn held(&self, dealt: u32) -> Option<u32> {
        self.messages.contains(&dealt).then_some(dealt)
    }

    /// Returns the rows that have any of `messages`.
    pub(super) fn rows_with(&self, messages: &Range<u32>) -> Range<u32> {
        let common = self.common_with(messages);
        if common.is_empty() {
            0..0
        } else {
            self.row_of(common.start)..self.row_of(common.end - 1) + 1
        }
    }

    fn common_with(&self, messages: &Range<u32>) -> Range<u32> {
        self.messages.start.max(messages.start)..self.messages.end.min(messages.end)
    }

    /// Returns the same buckets with only `messages` left in them, which are numbered again from `first`.
    fn excerpt(&self, messages: &Range<u32>, first: u32) -> Self {
        let common = self.common_with(messages);
        if common.is_empty() {
            return Self::new(self.seed, self.per_table, 0..0);
        }
        let renumbered = |message| message - messages.start + first;
        Self {
            messages: renumbered(common.start)..renumbered(common.end),
            skipped: self.skipped + (common.start - self.messages.start),
            ..*self
        }
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.bytes(&self.seed);
        for number in
            [self.per_table, self.messages.start, self.messages.len() as u32, self.skipped]
        {
            writer.number(number);
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let seed = reader.array()?;
        let per_table = reader.number()?;
        let first: u32 = reader.number()?;
        let count: u32 = reader.number()?;
        let skipped: u32 = reader.number()?;
        check_per_table(per_table)?;
        let end = u64::from(first.max(skipped)) + u64::from(count);
        limits::at_most("messages", end, limits::MESSAGES)?;
        Ok(Self { seed, per_table, messages: first..first + count, skipped })
    }
}

pub(crate) fn check_per_table(per_table: u32) -> Result<()> {
    if per_table == 0 {
        return Err(Error::Invalid("a table needs at least one bucket".into()));
    }
    limits::at_most("buckets in a table", per_table.into(), limits::SET_SIZE)
}

/// One of some [`Buckets`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Bucket {
    pub(crate) all: Arc<Buckets>,
    /// Its number, counted through all the tables.
    pub(crate) number: u32,
}

impl Bucket {
    /// The row and the message of each member in `rows`. Each takes a shuffle, so the engine does not call this:
    /// it deals a row once for all the buckets.
    pub(super) fn members(&self, rows: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        let table = self.number / self.all.per_table;
        let place = self.number % self.all.per_table;
        let mut dealt = Vec::new();
        (rows.start..rows.end.min(self.all.rows())).filter_map(move |row| {
            self.all.deal(table, row..row + 1, &mut dealt);
            Some((row, self.all.held(dealt[place as usize])?))
        })
    }

    /// Returns the rows that have any of `messages`, and this bucket with only those messages left, which are
    /// numbered again from `first`.
    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> (Range<u32>, Self) {
        let all = Arc::new(self.all.excerpt(messages, first));
        (self.all.rows_with(messages), Self { all, number: self.number })
    }
}

#[cfg(test)]
mod tests {
    use itertools::{Itertools, iproduct};

    use super::*;

    fn members_of_all(all: &Arc<Buckets>) -> Vec<Vec<(u32, u32)>> {
        let bucket = |number| Bucket { all: Arc::clone(all), number };
        (0..all.count()).map(|number| bucket(number).members(0..u32::MAX).collect()).collect()
    }

    #[test]
    fn every_message_lies_in_one_bucket_of_each_table_and_is_found_there() {
        for (per_table, count) in iproduct!([1, 2, 7, 40], [1, 6, 7, 8, 100]) {
            let all = Arc::new(Buckets::new([7; 16], per_table, 5..5 + count));
            let members = members_of_all(&all);
            for table in members.chunks(per_table as usize) {
                assert!(table.iter().flatten().map(|member| member.1).sorted().eq(all.messages()));
            }
            // Few messages are dealt one by one, and many row by row.
            for messages in [vec![5], all.messages().collect()] {
                for (&message, buckets) in messages.iter().zip(all.of_each(&messages)) {
                    let member = (all.row_of(message), message);
                    assert!(
                        buckets.iter().all(|&bucket| members[bucket as usize].contains(&member))
                    );
                }
            }
            let last_row = all.rows() - 1;
            let in_last_row = members.iter().map(|members| {
                members.iter().find(|member| member.0 == last_row).map(|member| member.1)
            });
            let rows = vec![last_row; all.count() as usize];
            assert_eq!(all.messages_at(&rows), in_last_row.collect_vec());
        }
    }

    #[test]
    fn an_excerpt_keeps_each_message_in_its_buckets() {
        let all = Arc::new(Buckets::new([1; 16], 6, 3..50));
        let members = members_of_all(&all);
        for (kept, first) in iproduct!([0..2, 0..10, 10..11, 17..44, 40..90], [0, 17]) {
            let first_row = all.rows_with(&kept).start;
            let excerpt = Arc::new(all.excerpt(&kept, first));
            assert_eq!(excerpt.rows() as usize, all.rows_with(&kept).len());
            for (whole, part) in members.iter().zip(members_of_all(&excerpt)) {
                let held = whole.iter().filter(|member| kept.contains(&member.1));
                let renumbered = held.map(|(row, at)| (row - first_row, at - kept.start + first));
                assert_eq!(part, renumbered.collect_vec());
            }
        }
    }

    #[test]
    fn all_orders_of_a_row_are_about_equally_frequent() {
        let mut dealt = Vec::new();
        Buckets::new([0; 16], 4, 0..96_000).deal(0, 0..24_000, &mut dealt);
        let counts = dealt.chunks(4).map(|row| row.iter().map(|at| at % 4).collect_vec()).counts();
        assert_eq!(counts.len(), 24);
        assert!(counts.values().all(|count| (850..1150).contains(count)), "{counts:?}");
    }
}
