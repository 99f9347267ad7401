//! The error type of lookups, which the builder of catalogs shares.

use std::io;

use pssr_plan::ErrorKind;

use crate::undecided::Undecided;

/// Why a catalog could not be built, opened or searched.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A root is damaged, or an argument makes no sense.
    #[error(transparent)]
    Plan(#[from] pssr_plan::Error),
    /// A store could not be opened or written.
    #[error(transparent)]
    Engine(#[from] pssr_core::Error),
    /// An input cannot be read, or is ambiguous.
    #[error("{}{cause}", line.map_or(String::new(), |line| format!("line {line}: ")))]
    #[non_exhaustive]
    Input {
        /// The line of the input, where there is one.
        line: Option<u64>,
        /// What is wrong.
        cause: String,
    },
    /// A temporary file could not be written or read.
    #[error("cannot keep the catalog's temporary files: {0}")]
    Scratch(io::Error),
    /// The catalog's pages are not as a builder writes them.
    #[error("the catalog is malformed: {0}")]
    Malformed(&'static str),
    /// A page does not match its hash. Tampering causes this for every key alike, so it shows a server nothing.
    #[error("a page does not match its hash, so more servers gave a wrong answer than are spare")]
    Tampered,
    /// The key is there, and its rows do not fit in the window.
    #[error(
        "the entry does not fit in the window, and needs one of {needed} bytes (--window {needed})\n  \
         asking again with a larger window tells the servers that you want an entry this long"
    )]
    #[non_exhaustive]
    Window {
        /// The bytes of a window that holds it.
        needed: u64,
    },
    /// The key is not there, but it is written in a form that the catalog's keys never have. So its
    /// absence does not show that what it stands for is not listed.
    #[error("{0}")]
    Undecided(Undecided),
}

impl From<Undecided> for Error {
    fn from(cause: Undecided) -> Self {
        match cause {
            Undecided::Window { needed } => Self::Window { needed },
            other => Self::Undecided(other),
        }
    }
}

impl Error {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Plan(error) => error.kind(),
            Self::Engine(error) => error.kind(),
            Self::Scratch(_) => ErrorKind::Io,
            Self::Malformed(_) => ErrorKind::Format,
            Self::Tampered => ErrorKind::WrongAnswer,
            Self::Window { .. } => ErrorKind::Window,
            Self::Input { .. } | Self::Undecided(_) => ErrorKind::Input,
        }
    }
}

/// These are for `pssr-catalog`, which cannot name all the fields of a variant.
#[doc(hidden)]
impl Error {
    pub fn input(line: impl Into<Option<u64>>, cause: impl ToString) -> Self {
        Self::Input { line: line.into(), cause: cause.to_string() }
    }

    /// Gives an error about the input its line, if it has none.
    pub fn on_line(self, number: u64) -> Self {
        match self {
            Self::Input { line: None, cause } => Self::input(number, cause),
            other => other,
        }
    }

    pub fn invalid(cause: impl Into<String>) -> Self {
        pssr_plan::Error::Invalid(cause.into()).into()
    }
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
