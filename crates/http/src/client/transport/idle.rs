//! The connections that wait for a session's next job.
//!
//! What a program does after a job depends on what it found, and so does the moment at which it drops the session.
//! A server must not see that moment. So a waiting connection belongs to a thread that closes it at a time which was
//! fixed before the result was worked out, whether or not the session still exists. Nothing reads or writes the
//! connection meanwhile. The thread ends when it wakes and finds no connection waiting. A job that takes the
//! connections does not wake it, since the same job will most likely bring them back.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, process, thread};

use super::stream::Stream;

/// The most connections that wait in one process, with their threads counted in. Further ones are closed at once, so
/// that a program which opens and drops many sessions does not run out of sockets or threads.
const MOST_WAITING: usize = 192;

static WAITING: AtomicUsize = AtomicUsize::new(0);

/// A handle on the waiting connections of one session.
#[derive(Clone)]
pub(super) struct IdleConnections(Arc<Shared>);

struct Shared {
    /// A child of `fork` leaves all this alone. The sockets are its parent's, and the lock may be held by a thread
    /// that the child does not have.
    owner: u32,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The latest comes last.
    waiting: Vec<Waiting>,
    /// When the closing thread next wakes by itself, if there is one.
    wakes_at: Option<Instant>,
}

struct Waiting {
    server: u32,
    stream: Stream,
    close_at: Instant,
    _permit: Permit,
}

/// One of the [`MOST_WAITING`] places, which is given back when this is dropped.
struct Permit;

impl Permit {
    fn try_acquire() -> Option<Self> {
        let permit = Self;
        (WAITING.fetch_add(1, Ordering::Relaxed) < MOST_WAITING).then_some(permit)
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        WAITING.fetch_sub(1, Ordering::Relaxed);
    }
}

impl IdleConnections {
    /// Lets `stream` wait for `keep_for`. If it cannot, it is closed now.
    pub(super) fn keep(&self, server: u32, stream: Stream, keep_for: Duration) {
        let Some(mut state) = self.0.lock() else { return };
        let Some(permit) = Permit::try_acquire() else { return };
        let close_at = Instant::now() + keep_for;
        match state.wakes_at {
            Some(wakes_at) if close_at < wakes_at => self.0.changed.notify_one(),
            Some(_) => {}
            None if self.start_closing_thread() => state.wakes_at = Some(close_at),
            None => return,
        }
        state.waiting.push(Waiting { server, stream, close_at, _permit: permit });
    }

    /// Returns whether the thread could be started.
    fn start_closing_thread(&self) -> bool {
        let Some(permit) = Permit::try_acquire() else { return false };
        let shared = Arc::clone(&self.0);
        let close = move || {
            shared.close_each_when_due();
            drop(permit);
        };
        thread::Builder::new().name("pssr-keep-alive".into()).spawn(close).is_ok()
    }

    /// Takes the latest connection to each server that has one waiting.
    pub(super) fn take_one_for_each_server(&self) -> BTreeMap<u32, Stream> {
        let mut taken = BTreeMap::new();
        let Some(mut state) = self.0.lock() else { return taken };
        for position in (0..state.waiting.len()).rev() {
            let server = state.waiting[position].server;
            taken.entry(server).or_insert_with(|| state.waiting.remove(position).stream);
        }
        taken
    }

    pub(super) fn close_all(&self) {
        if let Some(mut state) = self.0.lock() {
            state.waiting.clear();
            self.0.changed.notify_one();
        }
    }
}

impl Shared {
    /// Returns `None` in a child of `fork`.
    fn lock(&self) -> Option<MutexGuard<'_, State>> {
        let is_owner = self.owner == process::id();
        is_owner.then(|| self.state.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn close_each_when_due(&self) {
        let Some(mut state) = self.lock() else { return };
        while let Some(next) = state.waiting.iter().map(|waiting| waiting.close_at).min() {
            state.wakes_at = Some(next);
            let sleep = next.saturating_duration_since(Instant::now());
            (state, _) =
                self.changed.wait_timeout(state, sleep).unwrap_or_else(PoisonError::into_inner);
            state.waiting.retain(|waiting| waiting.close_at > Instant::now());
        }
        state.wakes_at = None;
    }
}

impl Default for IdleConnections {
    fn default() -> Self {
        let owner = process::id();
        Self(Arc::new(Shared { owner, state: Mutex::default(), changed: Condvar::new() }))
    }
}

impl fmt::Debug for IdleConnections {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IdleConnections").finish_non_exhaustive()
    }
}
