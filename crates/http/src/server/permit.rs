//! Counts the queries in flight.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::OwnedSemaphorePermit;

use super::metrics::Metrics;
use super::refusal::Refusal;
use super::replica::Replica;

/// The right to have one query in flight, and so to use the memory that the bound on the heap allows for one.
///
/// A query takes a permit only once all of it has arrived. Everything that holds its memory also holds the
/// permit: the work on its answer, and each chunk of the answer until that is written to the socket.
pub(super) struct Permit {
    replica: Replica,
    pub(super) acquired: Instant,
    _permit: OwnedSemaphorePermit,
}

impl Permit {
    /// Takes a permit, or refuses the query if all are in use.
    pub(super) fn try_acquire(replica: &Replica) -> Result<Self, Refusal> {
        let permit = Arc::clone(&replica.0.permits).try_acquire_owned().map_err(|_| busy())?;
        replica.0.metrics.in_flight.inc();
        Ok(Self { replica: replica.clone(), acquired: Instant::now(), _permit: permit })
    }

    /// Refuses the query if all permits are in use, and takes none. This spares a client an upload that
    /// would most likely be refused when it ended.
    pub(super) fn check_available(replica: &Replica) -> Result<(), Refusal> {
        if replica.0.permits.available_permits() == 0 { Err(busy()) } else { Ok(()) }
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
