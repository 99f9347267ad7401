//! Joins the work on an answer to its response. Whichever ends first stops the other.

use std::io;
use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, Bytes};
use pssr_engine::Cancel;
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::replica::Replica;

/// One of the places for queries in flight, held until both the work and the response have ended.
pub(super) struct Place {
    replica: Replica,
    taken: Instant,
    _permit: OwnedSemaphorePermit,
}

impl Place {
    pub(super) fn take(replica: &Replica) -> Option<Self> {
        let permit = Arc::clone(&replica.0.places).try_acquire_owned().ok()?;
        replica.0.metrics.in_flight.inc();
        Some(Self { replica: replica.clone(), taken: Instant::now(), _permit: permit })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.replica.0.metrics.in_flight.dec();
    }
}

/// The work's end.
pub(super) struct Inlet {
    chunks: mpsc::Sender<io::Result<Bytes>>,
    _place: Arc<Place>,
}

impl Inlet {
    /// Waits until the reader has taken the chunk before.
    pub(super) async fn send(&self, bytes: Bytes) -> io::Result<()> {
        self.chunks.send(Ok(bytes)).await.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    pub(super) async fn close(self, outcome: io::Result<()>) {
        if let Err(error) = outcome
            && !self.chunks.is_closed()
        {
            // The error names a message that the query holds, so only its kind is logged.
            tracing::error!(kind = %error.kind(), "the store could not be read");
            _ = self.chunks.send(Err(error)).await;
        }
    }
}

/// The response's end. It is dropped when the client leaves, and then stops the work.
pub(super) struct Outlet {
    chunks: mpsc::Receiver<io::Result<Bytes>>,
    /// One that was taken from `chunks`, and is not yet sent.
    first: Option<Bytes>,
    unsent: u64,
    cancel: Cancel,
    place: Arc<Place>,
}

impl Outlet {
    /// For an answer of so many bytes, whose work `cancel` stops.
    pub(super) fn new(bytes: u64, cancel: Cancel, place: Place) -> (Inlet, Self) {
        let (sender, chunks) = mpsc::channel(1);
        let place = Arc::new(place);
        let inlet = Inlet { chunks: sender, _place: Arc::clone(&place) };
        (inlet, Self { chunks, first: None, unsent: bytes, cancel, place })
    }

    /// Waits until the work has given its first bytes, or has failed.
    pub(super) async fn await_first(&mut self) -> io::Result<()> {
        self.first = Some(self.chunks.recv().await.ok_or(io::ErrorKind::BrokenPipe)??);
        Ok(())
    }

    pub(super) fn into_body(mut self) -> Body {
        Body::from_stream(futures_util::stream::poll_fn(move |context| {
            let outlet = &mut self;
            let chunk = match outlet.first.take() {
                Some(first) => Some(Ok(first)),
                None => std::task::ready!(outlet.chunks.poll_recv(context)),
            };
            if let Some(Ok(bytes)) = &chunk {
                outlet.unsent -= bytes.len() as u64;
                outlet.place.replica.0.metrics.sent_bytes.inc_by(bytes.len() as u64);
            }
            chunk.into()
        }))
    }
}

impl Drop for Outlet {
    fn drop(&mut self) {
        self.cancel.trigger();
        let metrics = &self.place.replica.0.metrics;
        let seconds = self.place.taken.elapsed().as_secs_f64();
        if self.unsent == 0 {
            metrics.seconds.observe(seconds);
            tracing::info!(seconds, "answered");
        } else {
            metrics.unfinished.inc();
            tracing::info!(seconds, "left unfinished");
        }
    }
}
