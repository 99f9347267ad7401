//! Reads a request's body: into memory if it is a query, and to its end even if the request is refused.
//!
//! A refused body must still be read, because closing a socket with unread bytes resets the connection. The
//! client's write would then fail before it saw the refusal, and a proxy would conclude that the server is down.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::StatusCode;
use futures_util::StreamExt;
use hyper::body::{Frame, SizeHint};
use pssr_engine::plan::limits::FILE_BYTES;
use tokio::time::{Instant, sleep_until, timeout};

use super::capacity::{PATIENCE_IN_SHORTAGE, Reservation};
use super::limits::Limits;
use super::refusal::Refusal;
use super::replica::Replica;

/// The slowest upload that is allowed, in bytes a second. Without it, a client could hold memory for as long
/// as it liked by sending a byte now and then.
const MIN_UPLOAD_RATE: f64 = 16384.0;
/// How long an upload waits for memory. Stalled uploads have been dropped by then.
const MAX_WAIT_FOR_MEMORY: Duration = PATIENCE_IN_SHORTAGE.saturating_mul(2);
/// How much of a refused body is read, and for how long. No valid query is longer.
const MAX_DISCARDED_BYTES: u64 = FILE_BYTES;
const MAX_DISCARD_TIME: Duration = Duration::from_secs(60);

/// The bytes of a query, which count against the budget for uploads until this is dropped.
#[derive(Default)]
pub(super) struct UploadedQuery {
    bytes: Vec<u8>,
    reservations: Vec<Reservation>,
}

impl UploadedQuery {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads a whole query. Memory is reserved as the bytes arrive, so announcing a long body costs nothing.
pub(super) async fn read_query(
    body: Body,
    replica: &Replica,
    limits: Limits,
) -> Result<UploadedQuery, Refusal> {
    let check_length = |length| {
        Refusal::check_limit(StatusCode::PAYLOAD_TOO_LARGE, "the query", length, limits.query_bytes)
    };
    check_length(body.size_hint().lower())?;
    let max_length = body.size_hint().upper().unwrap_or(limits.query_bytes).min(limits.query_bytes);
    let budget = &replica.0.capacity.upload_bytes;
    let budget_limit = limits.upload_bytes(&replica.0.settings);

    let mut reader = PacedReader::new(body, replica.clone());
    let mut query = UploadedQuery::default();
    while let Some(chunk) = reader.next_chunk().await? {
        let length = (query.bytes.len() + chunk.len()) as u64;
        check_length(length)?;
        let capacity = query.bytes.capacity() as u64;
        if length > capacity {
            let new_capacity = (2 * capacity).min(max_length).max(length);
            let reserving = budget.reserve(new_capacity - capacity, budget_limit);
            let reservation = reader.pause_for(timeout(MAX_WAIT_FOR_MEMORY, reserving)).await;
            let busy = |_| Refusal::unavailable("too many queries are being uploaded");
            query.reservations.push(reservation.map_err(busy)?);
            query.bytes.reserve_exact(new_capacity as usize - query.bytes.len());
        }
        query.bytes.extend_from_slice(&chunk);
    }
    Ok(query)
}

/// Reads a body, and gives up on a client that falls too far behind [`MIN_UPLOAD_RATE`].
struct PacedReader {
    chunks: BodyDataStream,
    replica: Replica,
    /// The time until which the client has kept up with the rate. Each byte moves it forward, but never past
    /// the present, so a fast start does not excuse a later stall.
    kept_up_until: Instant,
}

impl PacedReader {
    fn new(body: Body, replica: Replica) -> Self {
        Self { chunks: body.into_data_stream(), replica, kept_up_until: Instant::now() }
    }

    /// Returns the next chunk, or `None` at the end of the body.
    async fn next_chunk(&mut self) -> Result<Option<Bytes>, Refusal> {
        let too_slow =
            || Refusal::new(StatusCode::REQUEST_TIMEOUT, "the query did not arrive in time");
        let shared = &self.replica.0;
        let chunk = tokio::select! {
            biased;
            chunk = self.chunks.next() => chunk.transpose().map_err(Refusal::malformed)?,
            () = sleep_until(self.kept_up_until + shared.settings.idle_time) => return Err(too_slow()),
            () = shared.capacity.connections.out_of_patience(self.kept_up_until) => return Err(too_slow()),
            () = shared.capacity.upload_bytes.out_of_patience(self.kept_up_until) => return Err(too_slow()),
        };
        let bytes = chunk.as_ref().map_or(0, Bytes::len);
        let earned = Duration::from_secs_f64(bytes as f64 / MIN_UPLOAD_RATE);
        self.kept_up_until = Instant::now().min(self.kept_up_until + earned);
        Ok(chunk)
    }

    /// Awaits `work` of the server's own, without counting that time against the client.
    async fn pause_for<T>(&mut self, work: impl Future<Output = T>) -> T {
        let start = Instant::now();
        let outcome = work.await;
        self.kept_up_until += start.elapsed();
        outcome
    }

    async fn discard_rest(mut self) {
        let mut discarded = 0;
        while discarded <= MAX_DISCARDED_BYTES
            && let Ok(Some(chunk)) = self.next_chunk().await
        {
            discarded += chunk.len() as u64;
        }
    }
}

/// Wraps `body`, so that whatever is unread when it is dropped is read and thrown away.
pub(super) fn drain_on_drop(body: Body, replica: &Replica) -> Body {
    Body::new(DrainOnDrop { body, replica: replica.clone() })
}

struct DrainOnDrop {
    body: Body,
    replica: Replica,
}

impl HttpBody for DrainOnDrop {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for DrainOnDrop {
    fn drop(&mut self) {
        if !self.body.is_end_stream()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let reader = PacedReader::new(std::mem::take(&mut self.body), self.replica.clone());
            runtime.spawn(timeout(MAX_DISCARD_TIME, reader.discard_rest()));
        }
    }
}
