//! Lets queries that arrive during one pass over the store share the next.
//!
//! No query is held back in the hope of company, so a lone one is as quick as without this.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::oneshot;

use super::answer::{Answer, to_io};
use super::metrics::Metrics;

/// A shared pass holds its answers whole, so they must be short.
const LONGEST_ANSWER: u64 = 2 << 20;

/// Sharing pays where an answer reads far more than it sends, and more than the cache holds.
pub(super) fn suits(answer: &Answer) -> bool {
    let reads_far_more = answer.cost() / 16 >= answer.total_bytes();
    let passes_the_cache = answer.cost() >= 4 << 20;
    answer.total_bytes() <= LONGEST_ANSWER && reads_far_more && passes_the_cache
}

type Waiting = (Arc<Answer>, oneshot::Sender<io::Result<Vec<u8>>>);

#[derive(Default)]
pub(super) struct Batcher {
    waiting: Mutex<Vec<Waiting>>,
    turn: tokio::sync::Mutex<()>,
}

impl Batcher {
    /// Whoever gets the turn answers all that are waiting. The future must be run to its end.
    pub(super) async fn answer(
        &self,
        answer: Arc<Answer>,
        metrics: &Metrics,
    ) -> io::Result<Vec<u8>> {
        let waiting = || self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let (sender, mut receiver) = oneshot::channel();
        waiting().push((answer, sender));
        let outcome = tokio::select! {
            biased;
            outcome = &mut receiver => outcome,
            _turn = self.turn.lock() => {
                let batch = std::mem::take(&mut *waiting());
                metrics.pass_size.observe(batch.len() as f64);
                tokio::task::spawn_blocking(|| run(batch)).await?;
                receiver.await
            }
        };
        outcome.map_err(io::Error::other)?
    }
}

fn run(batch: Vec<Waiting>) {
    let answers: Vec<_> = batch.iter().map(|(answer, _)| &**answer).collect();
    let mut outputs: Vec<_> =
        answers.iter().map(|answer| vec![0; answer.total_bytes() as usize]).collect();
    // A store that changed while the queries waited, or during the pass, gives no answers.
    let check = || {
        answers
            .iter()
            .try_for_each(|answer| answer.source().check_intact())
            .map_err(|cause| cause.kind())
    };
    let mut pass = || match Answer::write_batch(&answers, &mut outputs) {
        // Only an answer whose reader has gone is cancelled, so nobody gets its bytes.
        Ok(()) | Err(pssr_engine::Error::Cancelled) => check(),
        Err(error) => Err(to_io(&error).kind()),
    };
    let outcome = check().and_then(|()| pass());
    for ((_, sender), output) in batch.into_iter().zip(outputs) {
        _ = sender.send(outcome.map(|()| output).map_err(io::Error::from));
    }
}
