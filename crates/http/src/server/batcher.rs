//! Lets queries that arrive during one pass over the store share the next.
//!
//! No query is held back in the hope of company, so a lone one is as quick as without this.

use std::io;
use std::sync::{Mutex, PoisonError};

use tokio::sync::oneshot;

use super::answer::Answer;
use super::metrics::Metrics;

/// A shared pass holds its answers whole, so they must be short.
pub(super) const LONGEST_ANSWER: u64 = 2 << 20;

/// Sharing pays where an answer reads far more than it sends, and more than the cache holds.
pub(super) fn suits(answer: &Answer) -> bool {
    let reads_far_more = answer.cost() / 16 >= answer.total_bytes();
    let passes_the_cache = answer.cost() >= 4 << 20;
    answer.total_bytes() <= LONGEST_ANSWER && reads_far_more && passes_the_cache
}

type Outcome = io::Result<Vec<u8>>;

pub(super) struct Batcher<J> {
    waiting: Mutex<Vec<(J, oneshot::Sender<Outcome>)>>,
    turn: tokio::sync::Mutex<()>,
}

impl<J: Send + 'static> Batcher<J> {
    pub(super) fn new() -> Self {
        Self { waiting: Mutex::default(), turn: tokio::sync::Mutex::default() }
    }

    /// Whoever gets the turn answers all that are waiting, by a `pass` that gives an answer for each. The
    /// future must be run to its end.
    pub(super) async fn answer(
        &self,
        job: J,
        pass: impl FnOnce(&[J]) -> io::Result<Vec<Vec<u8>>> + Send + 'static,
        metrics: &Metrics,
    ) -> Outcome {
        let waiting = || self.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        let (sender, mut receiver) = oneshot::channel();
        waiting().push((job, sender));
        let outcome = tokio::select! {
            biased;
            outcome = &mut receiver => outcome,
            _turn = self.turn.lock() => {
                let (jobs, senders): (Vec<_>, Vec<_>) = waiting().drain(..).unzip();
                metrics.pass_size.observe(jobs.len() as f64);
                tokio::task::spawn_blocking(move || deliver(pass(&jobs), senders)).await?;
                receiver.await
            }
        };
        outcome.map_err(io::Error::other)?
    }
}

fn deliver(answers: io::Result<Vec<Vec<u8>>>, senders: Vec<oneshot::Sender<Outcome>>) {
    match answers {
        Ok(answers) => {
            for (sender, answer) in senders.into_iter().zip(answers) {
                _ = sender.send(Ok(answer));
            }
        }
        Err(error) => {
            for sender in senders {
                _ = sender.send(Err(error.kind().into()));
            }
        }
    }
}
