//! A balanced scheme as the paper counts it, with supports as ascending members of the family.
//!
//! A symbol's *support* is the messages that it sums, whatever their subpackets.

#[derive(Debug, Clone)]
pub(crate) struct Counts {
    /// L/N.
    pub(crate) share: u64,
    /// T: each support, with how many symbols each server sends on it.
    pub(crate) symbols: Vec<(Vec<u32>, u64)>,
    pub(crate) demands: Vec<DemandCounts>,
}

impl Counts {
    pub(crate) fn symbols_per_server(&self) -> u64 {
        self.symbols.iter().map(|(_, count)| count).sum()
    }

    /// A close lower bound on the bytes of all queries and answers, for members of these lengths.
    pub(crate) fn least_bytes(&self, servers: u64, lengths: &[u64]) -> u64 {
        let bytes = |(support, count): &(Vec<u32>, u64)| {
            let longest = support.iter().map(|&member| lengths[member as usize]).max().unwrap_or(0);
            let in_answer = longest.div_ceil(self.share * servers);
            // A query spends at least three bytes on a symbol, and three on each of its terms.
            let in_query = 3 + 3 * support.len() as u64;
            count * (in_answer + in_query)
        };
        self.symbols.iter().map(bytes).fold(0, u64::saturating_add).saturating_mul(servers)
    }
}

/// The roles that the symbols play for one set.
#[derive(Debug, Clone)]
pub(crate) struct DemandCounts {
    pub(crate) set: Vec<u32>,
    pub(crate) pairings: Vec<Pairing>,
    pub(crate) recoveries: Vec<Recovery>,
}

impl DemandCounts {
    pub(crate) fn new(set: Vec<u32>) -> Self {
        Self { set, pairings: Vec::new(), recoveries: Vec::new() }
    }

    pub(crate) fn holds(&self, member: u32) -> bool {
        self.set.binary_search(&member).is_ok()
    }
}

/// I: each server sends `count` symbols on `side`, each paired with a target on `side` and `gain`
/// at every other server.
#[derive(Debug, Clone)]
pub(crate) struct Pairing {
    pub(crate) side: Vec<u32>,
    pub(crate) gain: Vec<u32>,
    pub(crate) count: u64,
}

/// J: each server spends `count` demand-only symbols on `support` in `round`, on `message`.
#[derive(Debug, Clone)]
pub(crate) struct Recovery {
    pub(crate) support: Vec<u32>,
    pub(crate) message: u32,
    pub(crate) round: u32,
    pub(crate) count: u64,
}
