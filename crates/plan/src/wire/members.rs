//! The messages that a dense or a weighted symbol ranges over: a class that the query lists, or a bucket.

use std::ops::Range;
use std::sync::Arc;

use itertools::Either;

use super::buckets::Bucket;
use super::class::{Class, Run};
use super::memory::{self, MemoryLimit};
use crate::basics::{Reader, Result, Writer};

/// Messages in ascending order, each with an index. Where a short row has left a bucket without a message, that
/// index has none.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Members {
    Listed(Arc<Class>),
    Bucket(Bucket),
}

impl Members {
    /// The number of indices.
    #[inline]
    pub(crate) fn len(&self) -> u32 {
        match self {
            Self::Listed(class) => class.len(),
            Self::Bucket(bucket) => bucket.all.rows(),
        }
    }

    pub(crate) fn bucket(&self) -> Option<&Bucket> {
        if let Self::Bucket(bucket) = self { Some(bucket) } else { None }
    }

    /// The index and the message of each member in `indices`.
    #[inline]
    pub(super) fn among(&self, indices: Range<u32>) -> impl Iterator<Item = (u32, u32)> + '_ {
        match self {
            Self::Listed(class) => Either::Left(class.members(indices)),
            Self::Bucket(bucket) => Either::Right(bucket.members(indices)),
        }
    }

    #[inline]
    pub(super) fn runs(&self, indices: Range<u32>) -> impl Iterator<Item = Run> + '_ {
        match self {
            Self::Listed(class) => Either::Left(class.runs(indices)),
            Self::Bucket(bucket) => Either::Right(bucket.members(indices).map(Run::of_one)),
        }
    }

    /// The indices of the members that are among `messages`.
    pub(super) fn indices_of(&self, messages: Range<u32>) -> Range<u32> {
        match self {
            Self::Listed(class) => {
                class.count_below(messages.start)..class.count_below(messages.end)
            }
            Self::Bucket(bucket) => {
                let rows = bucket.members(bucket.all.rows_with(&messages));
                let mut inside = rows.filter(|member| messages.contains(&member.1));
                let Some((first, _)) = inside.next() else { return 0..0 };
                first..inside.last().map_or(first, |member| member.0) + 1
            }
        }
    }

    /// A range that holds every member. A bucket's is that of all the buckets, so that it does not depend on the
    /// seed.
    pub(super) fn extent(&self) -> Range<u32> {
        match self {
            Self::Listed(class) => class.message(0).unwrap_or(0)..class.end(),
            Self::Bucket(bucket) => bucket.all.messages(),
        }
    }

    /// Returns the members that are among `messages`, which are numbered again from `first`, and the indices that
    /// they have here.
    pub(super) fn excerpt(&self, messages: &Range<u32>, first: u32) -> (Range<u32>, Self) {
        match self {
            Self::Listed(class) => {
                let (indices, class) = class.excerpt(messages, first);
                (indices, Self::Listed(Arc::new(class)))
            }
            Self::Bucket(bucket) => {
                let (rows, bucket) = bucket.excerpt(messages, first);
                (rows, Self::Bucket(bucket))
            }
        }
    }

    pub(super) fn memory_bytes(&self) -> u64 {
        memory::of_class_symbol(match self {
            Self::Listed(class) => class.run_count(),
            Self::Bucket(_) => 0,
        })
    }

    /// Writes a listed class. A query writes its buckets once, ahead of all its symbols.
    pub(super) fn write(&self, writer: &mut Writer) {
        if let Self::Listed(class) = self {
            class.write(writer);
        }
    }

    /// Returns `bucket` if there is one, and otherwise reads a class.
    pub(super) fn read(
        reader: &mut Reader<'_>,
        bucket: Option<Bucket>,
        limit: &mut MemoryLimit,
    ) -> Result<Self> {
        let runs = if bucket.is_some() { 0 } else { reader.clone().number()? };
        limit.charge(memory::of_class_symbol(runs))?;
        Ok(match bucket {
            Some(bucket) => Self::Bucket(bucket),
            None => Self::Listed(Arc::new(Class::read(reader)?)),
        })
    }
}
