//! An error, as it is thrown in JavaScript.

use pssr_client::{Error, ErrorKind};
use wasm_bindgen::prelude::*;

/// Why a call failed. The package turns it into a `PssrError`.
#[wasm_bindgen(getter_with_clone)]
#[derive(Debug)]
pub struct Failure {
    /// One of the package's `ErrorKind`s.
    pub kind: String,
    /// What happened, in words.
    pub message: String,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Argument => "argument",
            ErrorKind::Format => "format",
            ErrorKind::NotPrivate => "not-private",
            ErrorKind::Server => "server",
            ErrorKind::WrongAnswer => "wrong-answer",
            ErrorKind::Window => "window",
            ErrorKind::Io => "memory",
            ErrorKind::Cancelled => "cancelled",
            _ => "input",
        };
        Self { kind: kind.into(), message: error.to_string() }
    }
}
