//! The messages that one machine holds.

use pssr_core::source::Source;
use pssr_plan::{Query, ShardNumber, ShardRange};

use super::partial::PartialAnswer;
use crate::error::Result;
use crate::store::Store;

/// A range of a store's messages, which answers its part of any query for that store.
///
/// ```
/// # use pssr_engine::plan::{Field, Manifest, Plan, ShardNumber};
/// # use pssr_engine::{Answer, Shard, Slices, Sum};
/// # let files = [("a", "one"), ("b", "two"), ("c", "three")];
/// # let manifest = Manifest::describe(Field::GF256, &files)?;
/// # let plan = Plan::layered("full:3,1".parse()?, 2)?;
/// # let bound = plan.bind(&manifest)?;
/// # let query = bound.draw(&bound.demand(&["a"])?)?.queries()[0].clone();
/// # let source = Slices::new(manifest.clone(), files.map(|(_, text)| text))?;
/// let mut parts = Vec::new();
/// for index in 0..2 {
///     let shard = Shard::of(&source, ShardNumber::new(index, 2)?);
///     parts.push(shard.answer(&query)?.to_vec()?);
/// }
/// assert_eq!(Sum::new(&parts)?.to_vec()?, Answer::new(&source, &query)?.to_vec()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Shard<S = Store> {
    pub(super) range: ShardRange,
    /// The whole store, or just the shard's messages.
    pub(super) source: S,
}

impl<S: Source> Shard<S> {
    /// Shard `number` of `source`. The source is never asked for a message outside that shard.
    pub fn of(source: S, number: ShardNumber) -> Self {
        Self { range: ShardRange::new(source.manifest(), number), source }
    }

    /// Which messages of which store this shard has.
    pub fn range(&self) -> &ShardRange {
        &self.range
    }

    /// The source of its messages. For a shard that was read from its own file, the source has no other messages.
    pub fn source(&self) -> &S {
        &self.source
    }

    /// Binds `query`, which is for the whole store.
    ///
    /// # Errors
    ///
    /// Fails if the query is for another store, or asks for something outside this one.
    pub fn answer(&self, query: &Query) -> Result<PartialAnswer<&S>> {
        PartialAnswer::new(&self.source, &self.range, query)
    }
}
