//! Budgets for what a client holds before its query is answered: a connection, and memory for its upload.
//! There is also one for the memory of passes over buckets, for which nobody waits.
//!
//! A plain cap would let clients that send nothing fill it, and lock everyone else out until their idle time
//! ran out. So the server is patient with slow clients only while nobody needs what they hold. As soon as
//! someone waits for a budget, there is a *shortage* of it, and every client that holds some and has kept the server
//! waiting for [`PATIENCE_IN_SHORTAGE`] is dropped.
//!
//! For example, 1,000 silent connections fill the default cap. The next client starts a shortage. The silent
//! connections are closed once they are two seconds old, and the new client is served.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

/// How long a client may keep the server waiting during a shortage.
pub(super) const PATIENCE_IN_SHORTAGE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Capacity {
    pub(super) connections: Budget,
    pub(super) upload_bytes: Budget,
    pub(super) pass_bytes: Budget,
}

/// A resource of which clients reserve parts.
///
/// The limit is passed to each call, because it can change when the replica switches to another store.
#[derive(Default)]
pub(super) struct Budget {
    usage: Usage,
    waiters: Usage,
}

impl Budget {
    /// Declares a shortage, which lasts until the returned value is dropped.
    pub(super) fn declare_shortage(&self) -> Reservation {
        self.waiters.add_one()
    }

    /// Completes when there is a shortage, and [`PATIENCE_IN_SHORTAGE`] has passed since `waiting_since`.
    pub(super) async fn out_of_patience(&self, waiting_since: Instant) {
        sleep_until(waiting_since + PATIENCE_IN_SHORTAGE).await;
        self.waiters.wait_until(|waiters| waiters > 0).await;
    }

    /// Reserves `amount`, unless that would take the total past `limit`.
    pub(super) fn try_reserve(&self, amount: u64, limit: u64) -> Option<Reservation> {
        self.usage.try_add(amount, limit)
    }

    /// Reserves `amount`, and declares a shortage for as long as it has to wait for that.
    pub(super) async fn reserve(&self, amount: u64, limit: u64) -> Reservation {
        let mut shortage = None;
        loop {
            if let Some(reservation) = self.try_reserve(amount, limit) {
                return reservation;
            }
            shortage.get_or_insert_with(|| self.declare_shortage());
            self.usage.wait_until(|used| used.saturating_add(amount) <= limit).await;
        }
    }
}

/// A part of a budget, which is given back when this is dropped.
pub(super) struct Reservation {
    usage: Usage,
    amount: u64,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.usage.0.send_modify(|used| *used -= self.amount);
    }
}

/// A shared count that tasks can wait on.
#[derive(Clone, Default)]
struct Usage(watch::Sender<u64>);

impl Usage {
    fn add_one(&self) -> Reservation {
        self.0.send_modify(|used| *used += 1);
        Reservation { usage: self.clone(), amount: 1 }
    }

    fn try_add(&self, amount: u64, limit: u64) -> Option<Reservation> {
        let is_added = self.0.send_if_modified(|used| {
            let fits = used.saturating_add(amount) <= limit;
            if fits {
                *used += amount;
            }
            fits
        });
        is_added.then(|| Reservation { usage: self.clone(), amount })
    }

    async fn wait_until(&self, condition: impl Fn(u64) -> bool) {
        // This fails only once every sender is gone, and `self` is one.
        _ = self.0.subscribe().wait_for(|&used| condition(used)).await;
    }
}
