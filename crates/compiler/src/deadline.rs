//! Time limits.

use std::sync::mpsc;
use std::time::{Duration, Instant};

/// When a search must stop.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Deadline(Instant);

impl Deadline {
    pub(crate) fn after(limit: Duration) -> Self {
        const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);
        Self(Instant::now() + limit.min(YEAR))
    }

    pub(crate) fn left(self) -> Duration {
        self.0.saturating_duration_since(Instant::now())
    }

    pub(crate) fn has_passed(self) -> bool {
        self.left().is_zero()
    }

    pub(crate) fn within(self, slice: Duration) -> Self {
        self.min(Self::after(slice))
    }

    /// Runs `work` on a thread of its own, and stops waiting for it soon after the deadline. Solvers
    /// look at the clock only between their steps, and one step can take many seconds.
    pub(crate) fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        const GRACE: Duration = Duration::from_millis(200);
        if self.has_passed() {
            return None;
        }
        let (sender, receiver) = mpsc::channel();
        std::thread::Builder::new().spawn(move || sender.send(work()).is_ok()).ok()?;
        receiver.recv_timeout(self.left() + GRACE).ok()
    }

    /// The deadline after this fraction of the time that is left.
    pub(crate) fn part(self, fraction: f64) -> Self {
        self.within(self.left().mul_f64(fraction))
    }
}
