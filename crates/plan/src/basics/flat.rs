//! Many short lists or names, stored end to end in one allocation.
//!
//! A plan may come from a hostile server. A `Vec` or a `String` for each entry would take over fifty
//! bytes for an entry of two. Here an entry takes eight bytes more than its contents, and a reader checks
//! and measures all of them before it allocates anything.

use std::ops::{Index, Range};

use super::codec::{Reader, Writer};
use super::error::Result;
use super::names;

/// Lists of numbers, or of other small items.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Lists<T = u32> {
    items: Vec<T>,
    /// Where each list ends in `items`.
    ends: Vec<usize>,
}

impl<T> Lists<T> {
    /// No lists yet, with room for `lists` of them that hold `items` in all.
    pub(crate) fn with_capacity(lists: usize, items: usize) -> Self {
        Self { items: Vec::with_capacity(items), ends: Vec::with_capacity(lists) }
    }

    pub(crate) fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.ends.push(self.items.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &[T]> + ExactSizeIterator {
        (0..self.len()).map(|index| &self[index])
    }

    /// The items of all lists, in order.
    pub(crate) fn flattened(&self) -> &[T] {
        &self.items
    }
}

impl Lists {
    /// How many lists come before `list`. They must ascend.
    pub(crate) fn count_below(&self, list: &[u32]) -> usize {
        let mut candidates = 0..self.len();
        while !candidates.is_empty() {
            let middle = candidates.start.midpoint(candidates.end);
            if self[middle] < *list {
                candidates.start = middle + 1;
            } else {
                candidates.end = middle;
            }
        }
        candidates.start
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        writer.number(self.len() as u64);
        for list in self.iter() {
            writer.numbers(list);
        }
    }

    /// Reads lists of which none is empty.
    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let count = reader.count()?;
        let mut ahead = reader.clone();
        let mut total = 0;
        for _ in 0..count {
            let length = ahead.list(|ahead| ahead.number::<u32>().map(drop))?.len();
            if length == 0 {
                return Err(reader.damaged("a set is empty"));
            }
            total += length;
        }

        let mut all = Self::with_capacity(count, total);
        for _ in 0..count {
            for _ in 0..reader.count()? {
                all.items.push(reader.number()?);
            }
            all.ends.push(all.items.len());
        }
        Ok(all)
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    fn index(&self, index: usize) -> &[T] {
        &self.items[entry(&self.ends, index)]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Self::with_capacity(0, 0);
        for list in lists {
            all.push(list);
        }
        all
    }
}

/// Names of members, or labels of sets.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Names {
    text: String,
    /// Where each name ends in `text`.
    ends: Vec<usize>,
}

impl Names {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, index: usize) -> Option<&str> {
        (index < self.len()).then(|| &self.text[entry(&self.ends, index)])
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|index| &self.text[entry(&self.ends, index)])
    }

    /// Reads a list of names that are safe to show. `read_after` reads what follows each name.
    pub(crate) fn read<T>(
        reader: &mut Reader<'_>,
        read_after: impl Fn(&mut Reader<'_>) -> Result<T>,
    ) -> Result<(Self, Vec<T>)> {
        let count = reader.count()?;
        let mut ahead = reader.clone();
        let mut total = 0;
        for _ in 0..count {
            let name = ahead.str()?;
            names::check_text(name).map_err(|cause| reader.damaged(cause))?;
            read_after(&mut ahead)?;
            total += name.len();
        }

        let mut all = Self { text: String::with_capacity(total), ends: Vec::with_capacity(count) };
        let mut following = Vec::with_capacity(count);
        for _ in 0..count {
            all.push(reader.str()?);
            following.push(read_after(reader)?);
        }
        Ok((all, following))
    }

    fn push(&mut self, name: &str) {
        self.text.push_str(name);
        self.ends.push(self.text.len());
    }
}

impl<S: AsRef<str>> FromIterator<S> for Names {
    fn from_iter<I: IntoIterator<Item = S>>(names: I) -> Self {
        let mut all = Self::default();
        for name in names {
            all.push(name.as_ref());
        }
        all
    }
}

/// Where the entry at `index` lies, given where each one ends.
fn entry(ends: &[usize], index: usize) -> Range<usize> {
    let start = index.checked_sub(1).map_or(0, |previous| ends[previous]);
    start..ends[index]
}
