//! Errors as codes, with a message for each thread.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use pssr_engine::Error;
use pssr_engine::plan::{self, ErrorKind};

/// How a call ended. Later releases may add codes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum Status {
    /// It succeeded.
    PssrOk = 0,
    /// A pointer is null, a number is out of range, or a setting is unfit.
    PssrErrorArgument = 1,
    /// An output's buffer is too short.
    PssrErrorShortBuffer = 2,
    /// A store, manifest, plan, query or catalog is damaged, of another kind, or for another store.
    PssrErrorFormat = 3,
    /// The names are not part of one set of the plan's family.
    PssrErrorDemand = 4,
    /// A file cannot be read, or was changed while it was open.
    PssrErrorFile = 5,
    /// A callback returned something other than 0.
    PssrErrorCallback = 6,
    /// The answer or the lookup was cancelled.
    PssrErrorCancelled = 7,
    /// An answer is missing or wrong. Do not ask again: a server that spoiled it would learn from that.
    PssrErrorWrongAnswer = 8,
    /// A fault in pssr itself.
    PssrErrorInternal = 9,
    /// A call on a lookup came out of order, and has changed nothing.
    PssrErrorOrder = 10,
    /// More servers were down, refused or differed than are spare, or they lack the pinned root.
    PssrErrorServer = 11,
    /// Going on could have shown the keys, as when two URLs lead to one server.
    PssrErrorNotPrivate = 12,
    /// The system gave a lookup no memory for its answers, or no randomness.
    PssrErrorSystem = 13,
}

#[derive(Clone)]
pub(crate) struct Failure {
    status: Status,
    message: String,
}

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

impl Failure {
    pub(crate) fn new(status: Status, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }

    pub(crate) fn argument(message: impl ToString) -> Self {
        Self::new(Status::PssrErrorArgument, message)
    }

    pub(crate) fn internal() -> Self {
        Self::new(Status::PssrErrorInternal, "pssr met a fault of its own")
    }
}

impl From<plan::Error> for Failure {
    fn from(error: plan::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            // In this interface, plans and families come only as files.
            ErrorKind::Format | ErrorKind::Input | ErrorKind::NotPrivate => Status::PssrErrorFormat,
            ErrorKind::Demand => Status::PssrErrorDemand,
            ErrorKind::Io => Status::PssrErrorFile,
            ErrorKind::Source | ErrorKind::Sink => Status::PssrErrorCallback,
            ErrorKind::Cancelled => Status::PssrErrorCancelled,
            ErrorKind::WrongAnswer => Status::PssrErrorWrongAnswer,
            _ => Status::PssrErrorArgument,
        };
        Self::new(status, error)
    }
}

impl From<pssr_client::Error> for Failure {
    fn from(error: pssr_client::Error) -> Self {
        // A lookup reads no file and no plan, so some kinds mean something else here than above.
        let status = match error.kind() {
            ErrorKind::Format => Status::PssrErrorFormat,
            ErrorKind::Server => Status::PssrErrorServer,
            ErrorKind::NotPrivate => Status::PssrErrorNotPrivate,
            ErrorKind::WrongAnswer => Status::PssrErrorWrongAnswer,
            ErrorKind::Io => Status::PssrErrorSystem,
            ErrorKind::Cancelled => Status::PssrErrorCancelled,
            _ => Status::PssrErrorArgument,
        };
        Self::new(status, error)
    }
}

/// Writes `text` for C, with any zero byte in it spelt out.
pub(crate) fn to_c_text(text: impl ToString) -> CString {
    CString::new(text.to_string().replace('\0', "\\0")).unwrap_or_default()
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// The cause of the last call that failed on this thread, in UTF-8. It is never null, and lasts until the next
/// one fails. It may name what was asked for, so a server must not log it.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_last_error() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// Runs the body of a call, and lets neither an error nor a panic out as anything but a code.
pub(crate) fn guard(body: impl FnOnce() -> Result<()>) -> Status {
    let Failure { status, message } = match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => return Status::PssrOk,
        Ok(Err(failure)) => failure,
        Err(_) => Failure::internal(),
    };
    let message = to_c_text(message);
    // A thread that is ending has nowhere to keep the message.
    _ = MESSAGE.try_with(|kept| kept.replace(message));
    status
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_code() {
        assert_eq!(guard(|| panic!("on purpose")), Status::PssrErrorInternal);
        assert!(MESSAGE.with_borrow(|message| message.to_bytes().ends_with(b"of its own")));
    }
}
