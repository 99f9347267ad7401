//! Raises each error as the exception for its cause. `pssr/errors.py` defines those.

use std::io;
use std::path::Path;

use pyo3::exceptions::PyOSError;
use pyo3::{PyErr, import_exception};

import_exception!(pssr.errors, DemandError);
import_exception!(pssr.errors, FormatError);
import_exception!(pssr.errors, InputError);
import_exception!(pssr.errors, PlanningError);
import_exception!(pssr.errors, PrivacyError);
import_exception!(pssr.errors, ServerError);
import_exception!(pssr.errors, WindowError);
import_exception!(pssr.errors, WrongAnswerError);

/// Any error, on its way to Python. Making one needs no GIL.
pub(crate) struct Raised(PyErr);

pub(crate) type Result<T, E = Raised> = std::result::Result<T, E>;

impl Raised {
    pub(crate) fn input(cause: impl ToString) -> Self {
        Self(InputError::new_err(cause.to_string()))
    }

    /// An `OSError` of the subclass for its cause, with the file's name.
    pub(crate) fn file(path: &Path, cause: io::Error) -> Self {
        let text = cause.to_string();
        match cause.raw_os_error() {
            Some(code) => {
                let text = text.trim_end_matches(&format!(" (os error {code})")).to_owned();
                Self(PyOSError::new_err((code, text, path.as_os_str().to_owned())))
            }
            None if cause.kind() == io::ErrorKind::InvalidInput => {
                Self::input(format!("{}: {text}", path.display()))
            }
            None => {
                Self(io::Error::new(cause.kind(), format!("{}: {text}", path.display())).into())
            }
        }
    }
}

impl From<Raised> for PyErr {
    fn from(raised: Raised) -> Self {
        raised.0
    }
}

impl From<PyErr> for Raised {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<pssr_plan::Error> for Raised {
    fn from(error: pssr_plan::Error) -> Self {
        use pssr_plan::Error::*;
        let text = error.to_string();
        Self(match error {
            WrongKind { .. } | Version { .. } | Damaged { .. } | Incorrect(_) => {
                FormatError::new_err(text)
            }
            Demand(_) => DemandError::new_err(text),
            NotPrivate(_) => PrivacyError::new_err(text),
            _ => InputError::new_err(text),
        })
    }
}

impl From<pssr_compiler::Error> for Raised {
    fn from(error: pssr_compiler::Error) -> Self {
        match error {
            pssr_compiler::Error::Plan(error) => error.into(),
            error => Self(PlanningError::new_err(error.to_string())),
        }
    }
}

impl From<pssr_engine::Error> for Raised {
    fn from(error: pssr_engine::Error) -> Self {
        use pssr_engine::Error::*;
        let text = error.to_string();
        match error {
            Plan(error) => error.into(),
            File { path, cause, .. } => Self::file(&path, cause),
            Sink(cause) => Self(cause.into()),
            Source { .. } => Self(FormatError::new_err(text)),
            Answer { .. }
            | MissingAnswer { .. }
            | Checksum { .. }
            | TooFewAnswers { .. }
            | TooManyFalse { .. }
            | Part { .. }
            | MissingParts { .. } => Self(WrongAnswerError::new_err(text)),
            _ => Self::input(text),
        }
    }
}

impl From<pssr_catalog::Error> for Raised {
    fn from(error: pssr_catalog::Error) -> Self {
        use pssr_catalog::Error::*;
        let text = error.to_string();
        match error {
            Plan(error) => error.into(),
            Engine(error) => error.into(),
            Scratch(cause) => Self(io::Error::new(cause.kind(), text).into()),
            Malformed(_) => Self(FormatError::new_err(text)),
            Tampered => Self(WrongAnswerError::new_err(text)),
            Window { needed, .. } => Self(WindowError::new_err((text, needed))),
            _ => Self::input(text),
        }
    }
}

impl From<pssr_http::Error> for Raised {
    fn from(error: pssr_http::Error) -> Self {
        use pssr_http::Error::*;
        let text = error.to_string();
        match error {
            Plan(error) => error.into(),
            Engine(error) => error.into(),
            Catalog(error) => error.into(),
            Setting(_) => Self::input(text),
            NotPrivate(_) => Self(PrivacyError::new_err(text)),
            Local { cause, .. } => Self(io::Error::new(cause.kind(), text).into()),
            _ => Self(ServerError::new_err(text)),
        }
    }
}
