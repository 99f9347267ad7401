//! The names that earlier releases used. They stay for good, and new programs need none of them.

#![allow(missing_docs)]

use pssr_plan::ShardRange;

use crate::{Shard, Source};

impl<S: Source> Shard<S> {
    #[deprecated(note = "renamed to `range`")]
    pub fn share(&self) -> &ShardRange {
        self.range()
    }
}
