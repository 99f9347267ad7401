//! The engine's answer, as the server holds it.

use std::io;
use std::sync::Arc;

use pssr_engine::Source;

pub(super) type Answer = pssr_engine::Answer<Arc<dyn Source>>;

/// Only the kind of a failure, since its text names a message that the query holds.
pub(super) fn to_io(error: &pssr_engine::Error) -> io::Error {
    match error {
        pssr_engine::Error::Source { cause, .. } => cause.kind().into(),
        _ => io::ErrorKind::Other.into(),
    }
}
