//! Lets queries that arrive during one pass over the store share the next.
//!
//! No query waits for others to arrive, so a query on an idle server starts at once.

use std::io;
use std::sync::{Mutex, PoisonError};

use pssr_engine::plan::Query;
use tokio::sync::oneshot;

use super::answer::Answer;
use super::metrics::Metrics;

/// A shared pass holds all of its answers in memory, so only short answers take part.
pub(super) const MAX_BATCHED_ANSWER_BYTES: u64 = 2 << 20;

/// Whether `answer` should share a pass. That pays if it reads far more than it sends, and more than a cache
/// holds. The worst case decides, so that a query's digits do not determine whether it waits for a pass. Buckets
/// cannot share one.
pub(super) fn is_worth_batching(answer: &Answer) -> bool {
    let cost = answer.worst_case_cost();
    let bytes = answer.worst_case_bytes();
    let reads_far_more = cost / 16 >= bytes;
    let exceeds_the_cache = cost >= 4 << 20;
    bytes <= MAX_BATCHED_ANSWER_BYTES
        && reads_far_more
        && exceeds_the_cache
        && answer.pass_bytes().is_none()
}

/// The most heap that a query holds if it shares a pass, whatever its digits are.
pub(super) fn heap_bytes(query: &Query, answer: &Answer) -> u64 {
    /// Covers the query's task, and its part of the scratch space of the thread that runs the pass.
    const OVERHEAD: u64 = 128 << 10;
    // The layout of an answer takes less than its query.
    2 * query.memory_bytes() + answer.worst_case_bytes() + OVERHEAD
}

type Outcome = io::Result<Vec<u8>>;

/// Collects jobs of type `J` while a pass runs, and then runs them together.
pub(super) struct Batcher<J> {
    waiting: Mutex<Vec<(J, oneshot::Sender<Outcome>)>>,
    /// Held by the task that is running a pass.
    pass_lock: tokio::sync::Mutex<()>,
}

impl<J: Send + 'static> Batcher<J> {
    pub(super) fn new() -> Self {
        Self { waiting: Mutex::default(), pass_lock: tokio::sync::Mutex::default() }
    }

    /// Returns the answer to `job`. The next caller to get the lock runs its `pass` on all the waiting jobs,
    /// and `pass` must return one answer for each.
    ///
    /// Do not drop the future early: that would release the lock while its pass is still running.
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
            _guard = self.pass_lock.lock() => {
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
