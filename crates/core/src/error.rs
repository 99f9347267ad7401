//! The one error type of the engine.

use std::io;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pssr_plan::{ErrorKind, ShardNumber};

/// Why packing, answering or decoding failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A store, a query or a secret is malformed, or they do not belong together.
    #[error(transparent)]
    Plan(#[from] pssr_plan::Error),
    /// `PSSR_KERNEL` names a backend that cannot run.
    #[error("PSSR_KERNEL: {0}")]
    Kernel(#[from] pssr_kernel::Unavailable),
    /// A file cannot be read or written, or is not fit for its purpose.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// A [`Source`](crate::source::Source) could not supply a message.
    #[error("message {} cannot be read: {cause}", u64::from(*message) + 1)]
    #[non_exhaustive]
    Source {
        /// The message.
        message: u32,
        /// What the source reported.
        cause: io::Error,
    },
    /// The sink of an answer failed.
    #[error("the output cannot be written: {0}")]
    Sink(io::Error),
    /// The caller's buffers have the wrong number or size.
    #[error("{0}")]
    Buffers(String),
    /// One of the answers given to a decoder is short, repeated, or for another query or store.
    #[error("answer {}: {cause}", index + 1)]
    #[non_exhaustive]
    Answer {
        /// The answer's position among those that were given.
        index: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// A decoder was given no answer from one server.
    #[error("the answer of server {} is missing", server + 1)]
    #[non_exhaustive]
    MissingAnswer {
        /// The server.
        server: u32,
    },
    /// A decoded file does not have its hash. Do not retry: a server may have corrupted one symbol,
    /// and would learn from a retry that the demand used it.
    #[error(
        "{name:?} does not match its hash, so an answer was wrong\n  \
         a server can corrupt one symbol and watch for a retry: \
         running this again tells that server that your demand used it"
    )]
    #[non_exhaustive]
    Checksum {
        /// The file.
        name: String,
    },
    /// The work's [`Cancel`](crate::cancel::Cancel) was triggered.
    #[error("the work was cancelled")]
    Cancelled,
    /// `PSSR_STRATEGY` names no strategy.
    #[error("PSSR_STRATEGY: {0}")]
    Strategy(#[from] pssr_kernel::UnknownStrategy),
    /// More answers are missing or unusable than there are spare servers.
    #[error(
        "there is no usable answer from the servers {}, and only {spare} may be missing{}",
        absent.iter().map(|server| server + 1).join(", "),
        unusable.iter().map(|(index, cause)| format!("\n  answer {}: {cause}", index + 1)).join("")
    )]
    #[non_exhaustive]
    TooFewAnswers {
        /// The servers.
        absent: Vec<u32>,
        /// How many are spare.
        spare: u32,
        /// For each answer that could not be used, its position among those that were given, and the reason.
        unusable: Vec<(usize, String)>,
    },
    /// No choice of the answers to a threshold retrieval decodes to the hashes.
    #[error(
        "no choice of the answers matches the hashes, so more servers are false or missing than the \
         {spare} spare"
    )]
    #[non_exhaustive]
    TooManyFalse {
        /// How many servers are spare.
        spare: u32,
    },
    /// One of the parts given to a `Sum` is damaged, repeated, or of another answer.
    #[error("part {}: {cause}", index + 1)]
    #[non_exhaustive]
    Part {
        /// The part's position among those that were given.
        index: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// A `Sum` was given no part from some shards.
    #[error("{}", missing_parts(shards))]
    #[non_exhaustive]
    MissingParts {
        /// The shards.
        shards: Vec<ShardNumber>,
    },
}

fn missing_parts(shards: &[ShardNumber]) -> String {
    const SHOWN: usize = 8;
    let first_few = shards.iter().take(SHOWN).join(", ");
    match shards.len() {
        1 => format!("the part of shard {first_few} is missing"),
        ..=SHOWN => format!("the parts of the shards {first_few} are missing"),
        count => format!("the parts of {count} shards are missing: {first_few}, ..."),
    }
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Plan(error) => error.kind(),
            Self::Kernel(_) | Self::Strategy(_) | Self::Buffers(_) => ErrorKind::Argument,
            Self::File { .. } => ErrorKind::Io,
            Self::Source { cause, .. } if cause.kind() == io::ErrorKind::InvalidData => {
                ErrorKind::Format
            }
            Self::Source { .. } => ErrorKind::Source,
            Self::Sink(_) => ErrorKind::Sink,
            Self::Answer { .. }
            | Self::MissingAnswer { .. }
            | Self::Checksum { .. }
            | Self::TooFewAnswers { .. }
            | Self::TooManyFalse { .. }
            | Self::Part { .. }
            | Self::MissingParts { .. } => ErrorKind::WrongAnswer,
            Self::Cancelled => ErrorKind::Cancelled,
        }
    }
}

/// Only this crate can name all the fields of a variant, so the engine builds its errors through these. They may
/// change in any release.
#[doc(hidden)]
impl Error {
    pub fn file(path: &Path, cause: io::Error) -> Self {
        Self::File { path: path.into(), cause }
    }

    /// A file can be read, and is not fit for its purpose.
    pub fn unfit(path: &Path, cause: impl Into<String>) -> Self {
        Self::file(path, io::Error::new(io::ErrorKind::InvalidInput, cause.into()))
    }

    pub fn unreadable_message(message: u32, cause: io::Error) -> Self {
        Self::Source { message, cause }
    }

    pub fn wrong_part(index: usize, cause: String) -> Self {
        Self::Part { index, cause }
    }

    pub fn missing_parts(shards: Vec<ShardNumber>) -> Self {
        Self::MissingParts { shards }
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
