//! The sizes of a catalog's entries.

/// How many of the longest entries are remembered with their keys.
const NAMED: usize = 3;

#[derive(Debug)]
pub(super) struct Tally {
    pub(super) total_bytes: u64,
    /// The keys and lengths of the longest entries, the longest first.
    pub(super) longest: Vec<(Vec<u8>, u64)>,
    /// For each n, the number of entries whose length rounds up to 2^n.
    by_size: [u64; 32],
}

impl Tally {
    pub(super) fn new() -> Self {
        Self { total_bytes: 0, longest: Vec::new(), by_size: [0; 32] }
    }

    pub(super) fn add(&mut self, key: &[u8], entry_bytes: u64) {
        self.total_bytes += entry_bytes;
        self.by_size[entry_bytes.next_power_of_two().ilog2() as usize] += 1;
        if self.longest.get(NAMED - 1).is_none_or(|&(_, bytes)| entry_bytes > bytes) {
            let rank = self.longest.partition_point(|&(_, bytes)| bytes >= entry_bytes);
            self.longest.insert(rank, (key.into(), entry_bytes));
            self.longest.truncate(NAMED);
        }
    }

    pub(super) fn longest_entry(&self) -> u64 {
        self.longest.first().map_or(0, |&(_, bytes)| bytes)
    }

    /// Returns the smallest power of two that holds 99 entries in 100, or all but the remembered ones.
    pub(super) fn usual_window(&self) -> u64 {
        let mut beyond: u64 = self.by_size.iter().sum();
        let few = (beyond / 100).max((beyond / 4).min(NAMED as u64));
        let holds_most = self.by_size.iter().position(|count| {
            beyond -= count;
            beyond <= few
        });
        1 << holds_most.unwrap_or(0)
    }
}
