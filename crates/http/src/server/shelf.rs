//! The version that a replica serves, and those that it replaced and still keeps.
//!
//! A replaced version is dropped by a thread that sleeps until then. So its mapping and its disk are freed
//! on time even if no request comes, and whatever runtime the routes are mounted on.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::served::Served;
use crate::protocol::MOST_VERSIONS;

pub(super) struct Shelf(Arc<Inner>);

struct Inner {
    state: Mutex<State>,
    closed: Condvar,
}

struct State {
    current: Arc<Served>,
    /// The newest first, each with the time at which it goes.
    replaced: VecDeque<(Arc<Served>, Instant)>,
    is_swept: bool,
}

impl Shelf {
    pub(super) fn new(current: Served) -> Self {
        let state =
            State { current: Arc::new(current), replaced: VecDeque::new(), is_swept: false };
        Self(Arc::new(Inner { state: Mutex::new(state), closed: Condvar::new() }))
    }

    pub(super) fn current(&self) -> Arc<Served> {
        Arc::clone(&self.0.lock().current)
    }

    /// The current version, and then the replaced ones that can still be read.
    pub(super) fn all(&self) -> Vec<Arc<Served>> {
        let state = self.0.lock();
        let mut all = vec![Arc::clone(&state.current)];
        let replaced: Vec<_> =
            state.replaced.iter().map(|(served, _)| Arc::clone(served)).collect();
        drop(state);
        all.extend(replaced.into_iter().filter(|served| served.source.check_intact().is_ok()));
        all
    }

    /// Makes `new` the current version, and keeps the old one for so long.
    pub(super) fn switch(&self, new: Served, keep: Duration) -> io::Result<()> {
        let mut state = self.0.lock();
        if !keep.is_zero() && !state.is_swept {
            let inner = Arc::clone(&self.0);
            std::thread::Builder::new().name("pssr-shelf".into()).spawn(move || inner.sweep())?;
            state.is_swept = true;
        }
        let new = Arc::new(new);
        let old = std::mem::replace(&mut state.current, Arc::clone(&new));
        let mut replaced = std::mem::take(&mut state.replaced);
        replaced.push_front((old, Instant::now() + keep));
        let kept =
            replaced.iter().filter(|(served, _)| !keep.is_zero() && served.version != new.version);
        state.replaced = kept.take(MOST_VERSIONS - 1).cloned().collect();
        // Freeing a large store takes a while, and no request should wait for it.
        drop(state);
        drop(replaced);
        Ok(())
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        self.0.lock().replaced.clear();
        self.0.closed.notify_all();
    }
}

impl Inner {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs until no replaced version is left.
    fn sweep(&self) {
        let mut state = self.lock();
        while let Some(&(_, end)) = state.replaced.back() {
            let left = end.saturating_duration_since(Instant::now());
            if !left.is_zero() {
                (state, _) =
                    self.closed.wait_timeout(state, left).unwrap_or_else(PoisonError::into_inner);
                continue;
            }
            let expired = state.replaced.pop_back();
            drop(state);
            if let Some((served, _)) = expired {
                tracing::info!(store = served.version.store, "no longer serving");
            }
            state = self.lock();
        }
        state.is_swept = false;
    }
}
