//! The one error type of this crate.

use super::error_kind::ErrorKind;
use super::kind::Kind;

/// Why a family, a plan, a demand or a file was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The bytes are not a file of the expected kind.
    #[error("this is {}, not {}", found.map_or("no file of pssr's", Kind::with_article), expected.with_article())]
    #[non_exhaustive]
    WrongKind {
        /// What was asked for.
        expected: Kind,
        /// The kind of file that the bytes are, if they are one of `pssr`'s at all.
        found: Option<Kind>,
    },
    /// The file has a format version that this release does not know.
    #[error(
        "this {kind} has format version {version}, which this release cannot read; a newer pssr may"
    )]
    #[non_exhaustive]
    Version {
        /// The kind of file.
        kind: Kind,
        /// The version that it claims.
        version: u32,
    },
    /// The file is cut short, altered or inconsistent.
    #[error("the {kind} is damaged: {cause}")]
    #[non_exhaustive]
    Damaged {
        /// The kind of file.
        kind: Kind,
        /// What is wrong with it.
        cause: String,
    },
    /// An input is past one of the [`limits`](crate::limits).
    #[error("too many {what}: {value}, and the limit is {limit}")]
    #[non_exhaustive]
    Limit {
        /// What was counted.
        what: &'static str,
        /// How many there are.
        value: u64,
        /// How many there may be.
        limit: u64,
    },
    /// A family cannot be read, or does not fit the store.
    #[error("{}{cause}", line.map_or(String::new(), |line| format!("line {line}: ")))]
    #[non_exhaustive]
    Family {
        /// The line of the family file, where there is one.
        line: Option<usize>,
        /// What is wrong.
        cause: String,
    },
    /// The names asked for are not part of one set of the family.
    #[error("{0}")]
    Demand(String),
    /// An argument makes no sense, such as one server or a modulus that is not prime.
    #[error("{0}")]
    Invalid(String),
    /// The checker found that decoding would not give the demanded messages.
    #[error("the scheme does not decode: {0}")]
    Incorrect(String),
    /// The checker found that a server could learn something of the demand.
    #[error("the scheme is not private: {0}")]
    NotPrivate(String),
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::WrongKind { .. }
            | Self::Version { .. }
            | Self::Damaged { .. }
            | Self::Incorrect(_) => ErrorKind::Format,
            Self::Limit { .. } | Self::Family { .. } | Self::Invalid(_) => ErrorKind::Input,
            Self::Demand(_) => ErrorKind::Demand,
            Self::NotPrivate(_) => ErrorKind::NotPrivate,
        }
    }

    pub(crate) fn family(line: impl Into<Option<usize>>, cause: impl Into<String>) -> Self {
        Self::Family { line: line.into(), cause: cause.into() }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
