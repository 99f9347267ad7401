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

/// Answers them all in one pass over the store.
pub(super) fn share_a_pass(answers: &[Arc<Answer>]) -> io::Result<Vec<Vec<u8>>> {
    let answers: Vec<_> = answers.iter().map(|answer| &**answer).collect();
    let mut outputs: Vec<_> =
        answers.iter().map(|answer| vec![0; answer.total_bytes() as usize]).collect();
    // A store that changed while the queries waited, or during the pass, gives no answers.
    let check = || answers.iter().try_for_each(|answer| answer.source().check_intact());
    check()?;
    match Answer::write_batch(&answers, &mut outputs) {
        // Only an answer whose reader has gone is cancelled, so nobody gets its bytes.
        Ok(()) | Err(pssr_engine::Error::Cancelled) => check().map(|()| outputs),
        Err(error) => Err(to_io(&error)),
    }
}
