//! The network and the clock, as the rules see them.
//!
//! The rules are written as `async` functions, so that they read from top to bottom, and the compiler turns them
//! into the state machine. No runtime is involved, and nothing is ever woken: each time the driver polls the
//! exchange, every unfinished rule looks again at the state below.
//!
//! For example, a rule that calls `send` adds an action to the queue, and then awaits `next_event`. The driver
//! takes the action, and later puts an event into that request's inbox. At the next poll the rule finds it there,
//! and goes on.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::Poll;
use std::time::Duration;

use super::messages::{Action, Event, Request, RequestId};

/// A handle on the state that the rules share with their [`Exchange`](super::Exchange).
#[derive(Clone, Default)]
pub(crate) struct Network(Arc<Mutex<State>>);

#[derive(Default)]
pub(super) struct State {
    /// The time that the driver gave at the latest poll.
    pub(super) now: Duration,
    /// The earliest time that any rule is waiting for.
    pub(super) wake_at: Option<Duration>,
    /// What the driver has not been told yet.
    pub(super) actions: VecDeque<Action>,
    /// For each open request, the events that no rule has read yet.
    pub(super) inboxes: BTreeMap<RequestId, VecDeque<Event>>,
    pub(super) phase: Phase,
    /// How long a connection may wait for the session's next job.
    pub(super) keep_alive: Duration,
    pub(super) received_bytes: u64,
    pub(super) expected_bytes: u64,
    requests_sent: u64,
    /// The servers that have been sent a request since they were last released.
    servers_in_use: BTreeSet<u32>,
}

impl State {
    fn release(&mut self, server: u32, keep_for: Duration) {
        if self.servers_in_use.remove(&server) {
            self.actions.push_back(Action::Release { server, keep_for });
        }
    }

    pub(super) fn release_all(&mut self) {
        while let Some(&server) = self.servers_in_use.first() {
            self.release(server, self.keep_alive);
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Phase {
    #[default]
    Exchanging,
    /// The rules have all that they need, and wait for the driver to close its connections.
    Closing,
    Closed,
}

impl Network {
    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The time at which the driver last polled. It stands still while a rule computes.
    pub(crate) fn now(&self) -> Duration {
        self.state().now
    }

    /// Lets the driver poll again, and returns the time of that poll. A timeout starts from this time, so that a
    /// long computation of the client's is never counted against a server.
    pub(crate) async fn fresh_time(&self) -> Duration {
        let mut has_yielded = false;
        poll_fn(|_| {
            let mut state = self.state();
            if has_yielded {
                return Poll::Ready(state.now);
            }
            has_yielded = true;
            state.wake_at = Some(state.now);
            Poll::Pending
        })
        .await
    }

    /// Waits until `check` gives a value, or returns `None` at `deadline`.
    pub(crate) async fn wait_for<T>(
        &self,
        deadline: Duration,
        mut check: impl FnMut() -> Option<T>,
    ) -> Option<T> {
        poll_fn(|_| {
            if let Some(value) = check() {
                return Poll::Ready(Some(value));
            }
            let mut state = self.state();
            if state.now >= deadline {
                return Poll::Ready(None);
            }
            state.wake_at = Some(state.wake_at.map_or(deadline, |other| other.min(deadline)));
            Poll::Pending
        })
        .await
    }

    /// Asks the driver to send `request`.
    pub(crate) fn send(&self, request: Request) -> OpenRequest {
        let mut state = self.state();
        let id = RequestId(state.requests_sent);
        state.requests_sent += 1;
        state.inboxes.insert(id, VecDeque::new());
        state.servers_in_use.insert(request.server);
        state.actions.push_back(Action::Send(id, request));
        OpenRequest { network: self.clone(), id, has_ended: false }
    }

    /// Tells the driver that the job is done with `server`, whose connection may wait for the session's next job.
    pub(crate) fn release(&self, server: usize) {
        let mut state = self.state();
        let keep_for = state.keep_alive;
        state.release(server as u32, keep_for);
    }

    /// Tells the driver to close the connection to `server` now.
    pub(crate) fn disconnect(&self, server: usize) {
        self.state().release(server as u32, Duration::ZERO);
    }

    /// Returns once the driver has carried out every action so far. Otherwise it would do so only after the
    /// caller's next computation, and a server could time that.
    pub(crate) async fn flush(&self) {
        let has_actions = !self.state().actions.is_empty();
        if has_actions {
            self.fresh_time().await;
        }
    }

    /// Starts counting the progress of a download of `expected_bytes`.
    pub(crate) fn start_progress(&self, expected_bytes: u64) {
        let mut state = self.state();
        state.received_bytes = 0;
        state.expected_bytes = expected_bytes;
    }

    pub(crate) fn add_progress(&self, bytes: u64) {
        self.state().received_bytes += bytes;
    }

    /// Runs `work` once the driver has closed or released every connection, and has asked for the result. No server
    /// can see it, so all work that depends on the demand belongs there.
    pub(crate) async fn after_close<T>(&self, work: impl FnOnce() -> T) -> T {
        poll_fn(|_| {
            let mut state = self.state();
            if state.phase == Phase::Closed {
                return Poll::Ready(());
            }
            state.phase = Phase::Closing;
            Poll::Pending
        })
        .await;
        work()
    }
}

/// A request that the driver is carrying out. Dropping it before its end aborts it.
pub(crate) struct OpenRequest {
    network: Network,
    id: RequestId,
    has_ended: bool,
}

impl OpenRequest {
    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    /// The next event of this request, or `None` if there is none by `deadline`.
    pub(crate) async fn next_event(&mut self, deadline: Duration) -> Option<Event> {
        let take = || self.network.state().inboxes.get_mut(&self.id)?.pop_front();
        let event = self.network.wait_for(deadline, take).await;
        self.has_ended |= matches!(event, Some(Event::End | Event::Failed(_)));
        event
    }
}

impl Drop for OpenRequest {
    fn drop(&mut self) {
        let mut state = self.network.state();
        state.inboxes.remove(&self.id);
        if !self.has_ended {
            state.actions.push_back(Action::Abort(self.id));
        }
    }
}
