//! The two types that hold a driver to the order exchange, close, finish.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use super::messages::{Action, Event, RequestId};
use super::network::{Network, Phase};
use crate::error::Result;
use crate::options::ONE_DAY;

/// How long a session's connections wait for its next job by default. It is under the 30 seconds after which a
/// server closes an idle connection, so that a request seldom meets that close.
pub const DEFAULT_KEEP_ALIVE: Duration = Duration::from_secs(20);

type Rules<T> = Pin<Box<dyn Future<Output = Result<T>> + Send>>;

/// The requests of one job, such as a lookup, whose result is a `T`.
///
/// Call [`poll`](Self::poll) in a loop and do what it says, and [`report`](Self::report) what happens to each
/// request. Nothing in this phase depends on the demand, and nothing in it fails: errors wait for
/// [`Closed::finish`]. The [crate's first page](crate) shows a whole driver.
#[must_use = "an exchange does nothing until it is polled"]
pub struct Exchange<T> {
    network: Network,
    rules: Rules<T>,
    /// The result, once the rules have returned it.
    result: Option<Result<T>>,
}

impl<T> Exchange<T> {
    pub(crate) fn new<F>(rules: impl FnOnce(Network) -> F) -> Self
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let network = Network::default();
        Self { rules: Box::pin(rules(network.clone())), network, result: None }
    }

    /// Lets each connection wait for the session's next job, for `keep_alive` from the end of its server's last
    /// response. By default, it is closed at that end. At most a day counts.
    ///
    /// A process that exits sooner closes its connections, and so shows the servers how long it took over the
    /// result. Do not call this for a program's last job.
    pub fn with_keep_alive(self, keep_alive: Duration) -> Self {
        self.network.state().keep_alive = keep_alive.min(ONE_DAY);
        self
    }

    /// Returns the next thing to do. `now` is the time on a clock that never goes back, counted from any moment.
    /// Read the clock anew for every call.
    pub fn poll(&mut self, now: Duration) -> Action {
        let has_actions = !self.network.state().actions.is_empty();
        if !has_actions && !self.is_over() {
            let mut state = self.network.state();
            state.now = state.now.max(now);
            state.wake_at = None;
            drop(state);
            self.run_rules();
            // A job that has failed by now releases nothing more, so its remaining connections are closed.
            if self.is_over() && !matches!(self.result, Some(Err(_))) {
                self.network.state().release_all();
            }
        }
        let is_over = self.is_over();
        let mut state = self.network.state();
        match state.actions.pop_front() {
            Some(action) => action,
            None if is_over => Action::Close,
            None => Action::WaitUntil(state.wake_at.unwrap_or(now)),
        }
    }

    /// Reports what has happened to a request. The next [`poll`](Self::poll) acts on it.
    pub fn report(&mut self, request: RequestId, event: Event) {
        if let Some(inbox) = self.network.state().inboxes.get_mut(&request) {
            inbox.push_back(event);
        }
    }

    /// The bytes of the answers that have arrived, and the bytes of all of them.
    pub fn progress(&self) -> (u64, u64) {
        let state = self.network.state();
        (state.received_bytes, state.expected_bytes)
    }

    /// Ends the exchange by calling `close_connections`, which must close every connection that has not been
    /// [released](Action::Release) before it returns.
    ///
    /// Calling this before [`poll`](Self::poll) has returned [`Action::Close`] cancels the job.
    pub fn close(self, close_connections: impl FnOnce()) -> Closed<T> {
        close_connections();
        Closed(self)
    }

    fn is_over(&self) -> bool {
        self.result.is_some() || self.network.state().phase != Phase::Exchanging
    }

    fn run_rules(&mut self) {
        let mut context = Context::from_waker(Waker::noop());
        if let Poll::Ready(result) = self.rules.as_mut().poll(&mut context) {
            self.result = Some(result);
        }
    }
}

/// An exchange that no server can see any more.
#[must_use = "the result is worked out by `finish`"]
pub struct Closed<T>(Exchange<T>);

impl<T> Closed<T> {
    /// Works out the result. How long this takes, and whether it fails, depend on the demand.
    ///
    /// # Errors
    ///
    /// Returns whatever went wrong in the job. If the exchange was closed early, the error has the kind
    /// [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn finish(self) -> Result<T> {
        let mut exchange = self.0;
        let is_waiting_for_close = exchange.network.state().phase == Phase::Closing;
        if is_waiting_for_close {
            exchange.network.state().phase = Phase::Closed;
            exchange.run_rules();
        }
        exchange.result.unwrap_or_else(|| Err(pssr_core::Error::Cancelled.into()))
    }
}

impl<T> fmt::Debug for Exchange<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Exchange").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Closed<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Closed").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;
    use crate::endpoint::Endpoint;
    use crate::error::Error;
    use crate::exchange::Request;

    const SECOND: Duration = Duration::from_secs(1);

    fn request() -> Request {
        let endpoint = Endpoint::new("https://server.invalid").unwrap();
        Request { server: 0, endpoint, route: "/".into(), body: None, needs_own_connection: false }
    }

    #[test]
    fn the_last_step_runs_only_once_the_connections_are_closed() {
        let is_closed = Arc::new(AtomicBool::new(false));
        let seen = Arc::clone(&is_closed);
        let mut exchange = Exchange::new(|network| async move {
            network.after_close(|| Ok(seen.load(Ordering::Relaxed))).await
        });
        assert!(matches!(exchange.poll(SECOND), Action::Close));
        assert!(exchange.close(|| is_closed.store(true, Ordering::Relaxed)).finish().unwrap());
    }

    #[test]
    fn a_connection_is_kept_only_after_a_job_that_has_not_failed() {
        for has_failed in [false, true] {
            let mut exchange = Exchange::new(|network| async move {
                network.send(request()).next_event(SECOND).await;
                if has_failed { Err(Error::Setting(String::new())) } else { Ok(()) }
            });
            let Action::Send(id, _) = exchange.poll(Duration::ZERO) else {
                panic!("nothing was sent")
            };
            exchange.report(id, Event::End);
            // The request has ended, so it is not aborted either.
            match exchange.poll(Duration::ZERO) {
                Action::Close => assert!(has_failed),
                Action::Release { .. } => assert!(!has_failed),
                other => panic!("{other:?}"),
            }
        }
    }

    #[test]
    fn work_that_follows_a_flush_waits_for_the_driver_and_sees_a_new_time() {
        let mut exchange = Exchange::new(|network| async move {
            network.flush().await;
            let _open = [network.send(request()), network.send(request())];
            network.flush().await;
            Ok(network.now())
        });
        for _ in 0..2 {
            assert!(matches!(exchange.poll(SECOND), Action::Send(..)));
        }
        while !matches!(exchange.poll(2 * SECOND), Action::Close) {}
        assert_eq!(exchange.close(|| {}).finish().unwrap(), 2 * SECOND);
    }
}
