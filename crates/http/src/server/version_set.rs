//! The version that a replica serves, and the replaced versions that it still keeps.
//!
//! A background thread drops each replaced version when its time is up. Its mapping and its disk space are then
//! freed on time even if no request arrives, and whichever runtime the routes are mounted on.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::served_version::ServedVersion;
use crate::protocol::MOST_VERSIONS;

pub(super) struct VersionSet(Arc<Inner>);

struct Inner {
    state: Mutex<State>,
    /// Wakes the expiry thread when the set is dropped.
    closed: Condvar,
}

struct State {
    current: Arc<ServedVersion>,
    /// The replaced versions, newest first, each with the time at which it expires.
    replaced: VecDeque<(Arc<ServedVersion>, Instant)>,
    has_expiry_thread: bool,
}

impl VersionSet {
    pub(super) fn new(current: ServedVersion) -> Self {
        let state = State {
            current: Arc::new(current),
            replaced: VecDeque::new(),
            has_expiry_thread: false,
        };
        Self(Arc::new(Inner { state: Mutex::new(state), closed: Condvar::new() }))
    }

    pub(super) fn current(&self) -> Arc<ServedVersion> {
        Arc::clone(&self.0.lock().current)
    }

    /// Returns the current version, followed by the replaced ones whose stores can still be read. Each is followed
    /// by its twin with the earlier default plan, if it has one.
    pub(super) fn all(&self) -> Vec<Arc<ServedVersion>> {
        let state = self.0.lock();
        let mut all = vec![Arc::clone(&state.current)];
        let replaced: Vec<_> =
            state.replaced.iter().map(|(version, _)| Arc::clone(version)).collect();
        drop(state);
        all.extend(replaced.into_iter().filter(|version| version.source.check_intact().is_ok()));
        let with_twin = |version: Arc<ServedVersion>| {
            let twin = version.with_earlier_default.clone();
            std::iter::once(version).chain(twin)
        };
        all.into_iter().flat_map(with_twin).take(MOST_VERSIONS).collect()
    }

    /// Makes `new` the current version, and keeps the previous one for `keep`.
    pub(super) fn switch(&self, new: ServedVersion, keep: Duration) -> io::Result<()> {
        let mut state = self.0.lock();
        if !keep.is_zero() && !state.has_expiry_thread {
            let inner = Arc::clone(&self.0);
            let thread = std::thread::Builder::new().name("pssr-expiry".into());
            thread.spawn(move || inner.expire_versions())?;
            state.has_expiry_thread = true;
        }
        let new = Arc::new(new);
        let old = std::mem::replace(&mut state.current, Arc::clone(&new));
        let mut replaced = std::mem::take(&mut state.replaced);
        replaced.push_front((old, Instant::now() + keep));
        let kept =
            replaced.iter().filter(|(version, _)| !keep.is_zero() && version.hashes != new.hashes);
        state.replaced = kept.take(MOST_VERSIONS - 1).cloned().collect();
        // Freeing a large store takes a while, so the lock is released first.
        drop(state);
        drop(replaced);
        Ok(())
    }
}

impl Drop for VersionSet {
    fn drop(&mut self) {
        self.0.lock().replaced.clear();
        self.0.closed.notify_all();
    }
}

impl Inner {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Drops each replaced version when it expires, and returns once none is left.
    fn expire_versions(&self) {
        let mut state = self.lock();
        while let Some(&(_, expiry)) = state.replaced.back() {
            let time_left = expiry.saturating_duration_since(Instant::now());
            if !time_left.is_zero() {
                (state, _) = self
                    .closed
                    .wait_timeout(state, time_left)
                    .unwrap_or_else(PoisonError::into_inner);
                continue;
            }
            let expired = state.replaced.pop_back();
            drop(state);
            if let Some((version, _)) = expired {
                tracing::info!(store = version.hashes.store, "no longer serving");
            }
            state = self.lock();
        }
        state.has_expiry_thread = false;
    }
}
