//! Helpers for the engine's [`Answer`](pssr_engine::Answer).

use std::io;
use std::sync::Arc;

use pssr_engine::Source;

pub(super) type Answer = pssr_engine::Answer<Arc<dyn Source>>;

/// Keeps only the kind of `error`. Its text could name a message of the query, which must not reach a log.
pub(super) fn redact_error(error: &pssr_engine::Error) -> io::Error {
    match error {
        pssr_engine::Error::Source { cause, .. } => cause.kind().into(),
        _ => io::ErrorKind::Other.into(),
    }
}

/// Computes all of `answers` in one pass over the store, and returns their bytes in the same order.
pub(super) fn answer_in_one_pass(answers: &[Arc<Answer>]) -> io::Result<Vec<Vec<u8>>> {
    let answers: Vec<_> = answers.iter().map(|answer| &**answer).collect();
    let mut outputs: Vec<_> =
        answers.iter().map(|answer| vec![0; answer.total_bytes() as usize]).collect();
    // The store may have been changed while the queries waited, or during the pass.
    let check = || answers.iter().try_for_each(|answer| answer.source().check_intact());
    check()?;
    match Answer::write_batch(&answers, &mut outputs) {
        // An answer is cancelled only when its client has left, so its unfinished bytes reach nobody.
        Ok(()) | Err(pssr_engine::Error::Cancelled) => check().map(|()| outputs),
        Err(error) => Err(redact_error(&error)),
    }
}
