//! Raises each error as the exception for its cause. `pssr/errors.py` defines those.

use std::io;
use std::path::Path;

use pssr_plan::ErrorKind;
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

    /// The exception for an error of `kind` that carries nothing but its text.
    fn of_kind(kind: ErrorKind, text: impl ToString) -> Self {
        let text = text.to_string();
        Self(match kind {
            ErrorKind::Format | ErrorKind::Source => FormatError::new_err(text),
            ErrorKind::Demand => DemandError::new_err(text),
            ErrorKind::Planning => PlanningError::new_err(text),
            ErrorKind::NotPrivate => PrivacyError::new_err(text),
            ErrorKind::Server => ServerError::new_err(text),
            ErrorKind::WrongAnswer => WrongAnswerError::new_err(text),
            _ => InputError::new_err(text),
        })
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
        Self::of_kind(error.kind(), error)
    }
}

impl From<pssr_compiler::Error> for Raised {
    fn from(error: pssr_compiler::Error) -> Self {
        Self::of_kind(error.kind(), error)
    }
}

impl From<pssr_engine::Error> for Raised {
    fn from(error: pssr_engine::Error) -> Self {
        match error {
            pssr_engine::Error::File { path, cause, .. } => Self::file(&path, cause),
            // This may be an exception that the caller's own file object raised.
            pssr_engine::Error::Sink(cause) => Self(cause.into()),
            other => Self::of_kind(other.kind(), other),
        }
    }
}

impl From<pssr_catalog::Error> for Raised {
    fn from(error: pssr_catalog::Error) -> Self {
        let text = error.to_string();
        match error {
            pssr_catalog::Error::Engine(error) => error.into(),
            pssr_catalog::Error::Scratch(cause) => Self(io::Error::new(cause.kind(), text).into()),
            pssr_catalog::Error::Window { needed, .. } => {
                Self(WindowError::new_err((text, needed)))
            }
            other => Self::of_kind(other.kind(), text),
        }
    }
}

impl From<pssr_http::Error> for Raised {
    fn from(error: pssr_http::Error) -> Self {
        let text = error.to_string();
        match error {
            pssr_http::Error::Engine(error) => error.into(),
            pssr_http::Error::Catalog(error) => error.into(),
            pssr_http::Error::Local { cause, .. } => {
                Self(io::Error::new(cause.kind(), text).into())
            }
            other => Self::of_kind(other.kind(), text),
        }
    }
}
