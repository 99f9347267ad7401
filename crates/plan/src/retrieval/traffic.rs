//! What a retrieval costs in bytes.

/// The bytes that one retrieval puts on the wire, over all servers, headers and padding included.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Traffic {
    pub(super) queries: u64,
    pub(super) mean_answers: u64,
    pub(super) worst_answers: u64,
}

impl Traffic {
    /// The bytes of all queries.
    pub fn query_bytes(&self) -> u64 {
        self.queries
    }

    /// The bytes of all answers, on average over [`BoundPlan::draw`](crate::BoundPlan::draw).
    pub fn answer_bytes(&self) -> u64 {
        self.mean_answers
    }

    /// The bytes of all answers over the network, which are also those of the unluckiest draw.
    pub fn worst_answer_bytes(&self) -> u64 {
        self.worst_answers
    }

    /// The bytes in both directions over the network, where every answer has a fixed size.
    pub fn network_bytes(&self) -> u64 {
        self.queries.saturating_add(self.worst_answers)
    }

    /// The bytes in both directions, on average over [`BoundPlan::draw`](crate::BoundPlan::draw).
    pub fn total_bytes(&self) -> u64 {
        self.queries.saturating_add(self.mean_answers)
    }
}
