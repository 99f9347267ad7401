//! The names that earlier releases used. They stay for good, and new programs need none of them.

#![allow(missing_docs)]

use crate::basics::Result;
use crate::{
    Digest, PreparedDemand, Query, QueryRandomness, Secret, ShardRange, ThresholdDecoding,
};

#[deprecated(note = "renamed to `PreparedDemand`")]
pub type Wish = PreparedDemand;

#[deprecated(note = "renamed to `QueryRandomness`")]
pub type Unaimed = QueryRandomness;

#[deprecated(note = "renamed to `ThresholdDecoding`")]
pub type Spread = ThresholdDecoding;

#[deprecated(note = "renamed to `ShardRange`")]
pub type Share = ShardRange;

impl QueryRandomness {
    #[deprecated(note = "renamed to `into_queries`")]
    pub fn aim(self, store: Digest, start: u32, hashes: &[Digest]) -> Result<(Vec<Query>, Secret)> {
        self.into_queries(store, start, hashes)
    }
}

impl Secret {
    #[deprecated(note = "renamed to `threshold_decoding`")]
    pub fn spread(&self) -> Option<&ThresholdDecoding> {
        self.threshold_decoding()
    }
}
