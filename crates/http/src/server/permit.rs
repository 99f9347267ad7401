//! Admits queries, as far as the bound on the heap has room for them.
//!
//! That bound has room for a number of the costliest queries. Most need far less: one that waits for a shared pass holds
//! a few kilobytes. So the room is counted in *shares*. A query takes all the shares of a costliest one while it is
//! parsed, and gives back those that it turns out not to need. If there is no room, it waits for a while.
//!
//! An operator who sets the number of queries gets exactly that: no query gives shares back, and none waits.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::OwnedSemaphorePermit;

use super::limits::ANSWER_HEAP;
use super::metrics::Metrics;
use super::refusal::Refusal;
use super::replica::Replica;
use super::settings::SHARES_OF_ONE_QUERY;

/// How long a query waits for room. It is well under a client's timeout, so that the client is told to retry.
const MAX_WAIT: Duration = Duration::from_secs(5);

/// The right to have one query in flight, and so to use a part of the memory that the bound on the heap allows.
///
/// A query takes a permit only once all of it has arrived. Everything that holds its memory also holds the
/// permit: the work on its answer, and each chunk of the answer until that is written to the socket.
pub(super) struct Permit {
    replica: Replica,
    pub(super) acquired: Instant,
    shares: OwnedSemaphorePermit,
}

impl Permit {
    /// Takes a permit for a query of any cost, or refuses the query. Those that wait are admitted in the order they came.
    pub(super) async fn acquire(replica: &Replica) -> Result<Self, Refusal> {
        let room = Arc::clone(&replica.0.shares);
        let count = SHARES_OF_ONE_QUERY as u32;
        let shares = if replica.0.settings.has_fixed_max_requests() {
            room.try_acquire_many_owned(count).ok()
        } else {
            let waited = tokio::time::timeout(MAX_WAIT, room.acquire_many_owned(count)).await;
            waited.ok().and_then(Result::ok)
        };
        let shares = shares.ok_or_else(busy)?;
        replica.0.metrics.in_flight.inc();
        Ok(Self { replica: replica.clone(), acquired: Instant::now(), shares })
    }

    /// Refuses the query if there is no room and it would not wait, and takes none. This spares a client an upload that
    /// would most likely be refused when it ended.
    pub(super) fn check_available(replica: &Replica) -> Result<(), Refusal> {
        let is_full = replica.0.shares.available_permits() == 0;
        if is_full && replica.0.settings.has_fixed_max_requests() { Err(busy()) } else { Ok(()) }
    }

    /// Gives back the shares that a query does not need if it holds at most `heap_bytes`.
    pub(super) fn shrink_to(&mut self, heap_bytes: u64) {
        if !self.replica.0.settings.has_fixed_max_requests() {
            let needed = heap_bytes.div_ceil(ANSWER_HEAP / SHARES_OF_ONE_QUERY as u64);
            let spare = (SHARES_OF_ONE_QUERY as u64).saturating_sub(needed);
            drop(self.shares.split(spare as usize));
        }
    }

    pub(super) fn metrics(&self) -> &Metrics {
        &self.replica.0.metrics
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.metrics().in_flight.dec();
    }
}

fn busy() -> Refusal {
    Refusal::unavailable("too many queries are in flight")
}
