//! A channel from the task that produces an answer to the body of its response.
//!
//! The channel holds one chunk, so a slow client slows the work. If either end is dropped, the other stops.

use std::io;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use pssr_engine::Cancel;
use tokio::sync::mpsc;

use super::permit::Permit;

/// Makes the channel for an answer of `total_bytes`. `cancel` is triggered when the response is dropped.
pub(super) fn channel(
    total_bytes: u64,
    cancel: Cancel,
    permit: Permit,
) -> (BodySender, BodyReceiver) {
    let (sender, receiver) = mpsc::channel(1);
    let permit = Arc::new(permit);
    let sender = BodySender { chunks: sender, permit: Arc::clone(&permit) };
    let receiver = BodyReceiver {
        chunks: receiver,
        first_chunk: None,
        unsent_bytes: total_bytes,
        cancel,
        permit,
    };
    (sender, receiver)
}

/// The end of the channel that the producing task holds.
pub(super) struct BodySender {
    chunks: mpsc::Sender<io::Result<Bytes>>,
    permit: Arc<Permit>,
}

impl BodySender {
    /// Sends a chunk, once the response has taken the previous one. Fails if the client has left.
    pub(super) async fn send(&self, bytes: Bytes) -> io::Result<()> {
        let chunk = Bytes::from_owner(Chunk { bytes, _permit: Arc::clone(&self.permit) });
        self.chunks.send(Ok(chunk)).await.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    /// Ends the body. If `outcome` is an error, the connection is cut, so the client sees an incomplete answer.
    pub(super) async fn close(self, outcome: io::Result<()>) {
        if let Err(error) = outcome
            && !self.chunks.is_closed()
        {
            // The error's text could name a message of the query, so only its kind is logged.
            tracing::error!(kind = %error.kind(), "the store could not be read");
            _ = self.chunks.send(Err(error)).await;
        }
    }
}

/// A chunk that keeps its query's permit. hyper drops a body as soon as it has queued the last chunk, so
/// without this, clients that never read could each keep a chunk in memory and not be counted.
struct Chunk {
    bytes: Bytes,
    _permit: Arc<Permit>,
}

impl AsRef<[u8]> for Chunk {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// The end of the channel that the response holds. Dropping it cancels the work, and logs the outcome.
pub(super) struct BodyReceiver {
    chunks: mpsc::Receiver<io::Result<Bytes>>,
    /// A chunk that `wait_for_first_chunk` took from the channel, and that has not been sent yet.
    first_chunk: Option<Bytes>,
    unsent_bytes: u64,
    cancel: Cancel,
    permit: Arc<Permit>,
}

impl BodyReceiver {
    /// Waits until the work has produced its first chunk, or has failed.
    pub(super) async fn wait_for_first_chunk(&mut self) -> io::Result<()> {
        self.first_chunk = Some(self.chunks.recv().await.ok_or(io::ErrorKind::BrokenPipe)??);
        Ok(())
    }

    pub(super) fn into_body(mut self) -> Body {
        Body::from_stream(futures_util::stream::poll_fn(move |context| {
            // This makes the closure own all of `self`, and not only the fields that it uses.
            let receiver = &mut self;
            let chunk = match receiver.first_chunk.take() {
                Some(first) => Some(Ok(first)),
                None => std::task::ready!(receiver.chunks.poll_recv(context)),
            };
            if let Some(Ok(bytes)) = &chunk {
                receiver.unsent_bytes -= bytes.len() as u64;
                receiver.permit.metrics().sent_bytes.inc_by(bytes.len() as u64);
            }
            chunk.into()
        }))
    }
}

impl Drop for BodyReceiver {
    fn drop(&mut self) {
        self.cancel.trigger();
        let metrics = self.permit.metrics();
        let seconds = self.permit.acquired.elapsed().as_secs_f64();
        if self.unsent_bytes == 0 {
            metrics.seconds.observe(seconds);
            tracing::info!(seconds, "answered");
        } else {
            metrics.unfinished.inc();
            tracing::info!(seconds, "left unfinished");
        }
    }
}
