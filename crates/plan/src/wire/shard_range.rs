//! The range of a store's messages that one shard has, and what is left of a query for that range.
//!
//! An answer is a sum, so it can be summed in parts. With the messages a, b in one shard and c in another:
//!
//! ```text
//! query       a1 + c2    b2    c1
//! shard 1     a1         b2    0
//! shard 2     c2         0     c1
//! ```

use std::ops::Range;

use super::query::Query;
use crate::arithmetic::Field;
use crate::basics::{Digest, Kind, Reader, Result, Writer, limits};
use crate::store::{Manifest, Outline, ShardNumber};

/// Which messages of which store one shard has. A shard's file starts with this.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ShardRange {
    number: ShardNumber,
    messages: Range<u32>,
    store: Outline,
}

impl ShardRange {
    /// Its length in a file.
    pub const BYTES: usize = 108;

    /// The range that the shard `number` has of the store of `manifest`.
    pub fn new(manifest: &Manifest, number: ShardNumber) -> Self {
        Self { number, messages: number.messages(manifest), store: Outline::of(manifest) }
    }

    /// Reads the range at the start of `bytes`.
    ///
    /// # Errors
    ///
    /// Fails if the bytes do not start a shard of a known version, or if the range is cut short or damaged.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::sealed(Kind::Shard, &bytes[..bytes.len().min(Self::BYTES)])?;
        let number = ShardNumber::new(reader.u32()?, reader.u32()?)?;
        let messages = reader.u32()?..reader.u32()?;
        let store = Outline {
            field: Field::of_order(reader.u32()?)?,
            messages: reader.u32()?,
            longest: reader.u64()?,
            id: reader.digest()?,
        };
        limits::at_most("messages", store.messages.into(), limits::MESSAGES)?;
        limits::at_most("bytes in a message", store.longest, limits::MESSAGE_BYTES)?;
        if messages.start > messages.end || messages.end > store.messages {
            return Err(reader.damaged("its messages lie outside its store"));
        }
        Ok(Self { number, messages, store })
    }

    /// The range as it is written in a file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { number, messages, store } = self;
        let mut writer = Writer::new(Kind::Shard);
        let of_shard = [number.index(), number.count(), messages.start, messages.end];
        writer.bytes(of_shard.map(u32::to_le_bytes).as_flattened());
        writer.bytes([store.field.order(), store.messages].map(u32::to_le_bytes).as_flattened());
        writer.bytes(&store.longest.to_le_bytes());
        writer.bytes(store.id.as_bytes());
        writer.seal()
    }

    /// Which shard it is.
    pub fn number(&self) -> ShardNumber {
        self.number
    }

    /// Its messages, by their places in the whole store.
    pub fn messages(&self) -> Range<u32> {
        self.messages.clone()
    }

    /// The identifier of the whole store.
    pub fn store(&self) -> Digest {
        self.store.id
    }

    /// The field of the whole store.
    pub fn field(&self) -> Field {
        self.store.field
    }

    /// Checks `query` against the whole store, and returns a query with only those of its terms that lie in this
    /// shard. The result is a query for `held`, which describes either the whole store or just this shard's
    /// messages.
    ///
    /// # Errors
    ///
    /// Fails if the query is for another store or asks for something outside it, or if `held` is neither of those
    /// two.
    pub fn excerpt(&self, query: &Query, held: &Manifest) -> Result<Query> {
        query.check_outline(&self.store)?;
        let first = if held.id() == self.store.id { self.messages.start } else { 0 };
        let longest = query.cut().subpacket_bytes(held.longest());
        let symbols =
            query.symbols().iter().map(|symbol| symbol.excerpt(&self.messages, first, longest));
        let excerpt = Query::new(held.id(), query.server(), query.cut(), symbols.collect())?;
        excerpt.check_store(held).map(|()| excerpt)
    }
}
