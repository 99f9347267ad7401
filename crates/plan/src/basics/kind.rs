//! The kinds of file, and the magic that tells them apart.

use std::fmt;

/// The kinds of file that `pssr` writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// The messages, with their manifest.
    Store,
    /// A [`Manifest`](crate::Manifest).
    Manifest,
    /// A [`Plan`](crate::Plan).
    Plan,
    /// A [`Query`](crate::Query).
    Query,
    /// A [`Secret`](crate::Secret).
    Secret,
    /// An [`AnswerHeader`](crate::AnswerHeader) and the symbols behind it.
    Answer,
    /// What a client knows of a catalog, which is a store that is searched by key.
    Root,
    /// The [`ShardRange`](crate::ShardRange) of one shard, and the messages in it.
    Shard,
    /// A [`PartHeader`](crate::PartHeader), and what one shard adds to an answer.
    Part,
}

impl Kind {
    /// The length of the magic and the version that open every file.
    pub const PREFIX_BYTES: usize = 12;

    /// The kind of the file that starts with `bytes`.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        [
            Self::Store,
            Self::Manifest,
            Self::Plan,
            Self::Query,
            Self::Secret,
            Self::Answer,
            Self::Root,
            Self::Shard,
            Self::Part,
        ]
        .into_iter()
        .find(|kind| bytes.starts_with(kind.magic()))
    }

    pub(super) fn magic(self) -> &'static [u8; 8] {
        match self {
            Self::Store => b"PSSRstor",
            Self::Manifest => b"PSSRmani",
            Self::Plan => b"PSSRplan",
            Self::Query => b"PSSRquer",
            Self::Secret => b"PSSRsecr",
            Self::Answer => b"PSSRansw",
            Self::Root => b"PSSRroot",
            Self::Shard => b"PSSRshrd",
            Self::Part => b"PSSRpart",
        }
    }

    pub(crate) fn with_article(self) -> &'static str {
        match self {
            Self::Store => "a store",
            Self::Manifest => "a manifest",
            Self::Plan => "a plan",
            Self::Query => "a query",
            Self::Secret => "a secret",
            Self::Answer => "an answer",
            Self::Root => "a catalog's root",
            Self::Shard => "a shard",
            Self::Part => "an answer's part",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.with_article().rsplit(' ').next().unwrap_or_default())
    }
}
