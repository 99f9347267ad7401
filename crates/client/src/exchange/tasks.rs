//! Runs several rules side by side, such as one request to each server.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use super::network::Network;

/// Numbered futures that advance together. Dropping them aborts their open requests.
pub(crate) struct Tasks<F> {
    network: Network,
    running: Vec<(usize, Pin<Box<F>>)>,
}

impl<F: Future> Tasks<F> {
    pub(crate) fn new(network: &Network) -> Self {
        Self { network: network.clone(), running: Vec::new() }
    }

    pub(crate) fn start(&mut self, number: usize, task: F) {
        self.running.push((number, Box::pin(task)));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    /// The number and the output of the next task to finish. Returns `None` if no task is left, or if none
    /// finishes by `deadline`.
    pub(crate) async fn next_by(&mut self, deadline: Duration) -> Option<(usize, F::Output)> {
        if self.running.is_empty() {
            return None;
        }
        let network = self.network.clone();
        network.wait_for(deadline, || self.take_finished()).await
    }

    /// As [`next_by`](Self::next_by), with no deadline but those of the tasks' own requests.
    pub(crate) async fn next(&mut self) -> Option<(usize, F::Output)> {
        self.next_by(Duration::MAX).await
    }

    fn take_finished(&mut self) -> Option<(usize, F::Output)> {
        let mut context = Context::from_waker(Waker::noop());
        for position in 0..self.running.len() {
            if let Poll::Ready(output) = self.running[position].1.as_mut().poll(&mut context) {
                let (number, _) = self.running.remove(position);
                return Some((number, output));
            }
        }
        None
    }
}
