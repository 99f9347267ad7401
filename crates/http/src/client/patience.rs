//! Ends the pause before a retry early, once nobody needs that retry.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

/// How much a client still wants from one server.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Interest {
    Gone,
    /// Enough others have answered.
    Mild,
    #[default]
    Keen,
}

#[derive(Debug, Default)]
pub(super) struct Patience {
    interest: Mutex<Interest>,
    changed: Condvar,
}

impl Patience {
    pub(super) fn set(&self, interest: Interest) {
        *self.interest.lock().unwrap_or_else(PoisonError::into_inner) = interest;
        self.changed.notify_all();
    }

    /// Sleeps for `pause`, and says whether the interest stayed at `least` or above throughout.
    pub(super) fn lasts(&self, pause: Duration, least: Interest) -> bool {
        let interest = self.interest.lock().unwrap_or_else(PoisonError::into_inner);
        let woken = self.changed.wait_timeout_while(interest, pause, |interest| *interest >= least);
        *woken.unwrap_or_else(PoisonError::into_inner).0 >= least
    }
}
