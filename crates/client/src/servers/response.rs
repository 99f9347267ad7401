//! Reads one response, and gives it up when it stalls.
//!
//! A timeout on silence alone would let a server hold the client for ever, by sending one byte just before each
//! timeout. So bytes earn time: a request has a deadline, and each KiB that is sent or received moves it one
//! second later, but never further than `timeout` from now.
//!
//! With a timeout of 60 seconds, a server that sends 10 KiB a second may still pause for a whole minute. One
//! that sends a byte a second is given up after 60.06 seconds.
//!
//! Requests that share a connection are answered in turn. So a request that has no response yet may also wait for
//! as long as another request of its round to the same server may.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;

use super::failure::AttemptError;
use crate::exchange::{Event, OpenRequest, ResponseHead};
use crate::fault::FaultKind;

/// The slowest pace that a request can keep up for longer than the timeout.
const SLOWEST_BYTES_PER_SECOND: f64 = 1024.0;

/// How much of a refusal's text is shown to the user.
const REFUSAL_BYTES: usize = 500;

const CUT: &str = "the connection was cut";

/// A response whose status is 200. Dropping it before its end closes its connection.
pub(crate) struct Response {
    request: TimedRequest,
    content_length: Option<u64>,
    /// Bytes of the body that have arrived and have not been read.
    unread: Bytes,
    received_bytes: u64,
    has_ended: bool,
}

impl Response {
    /// Waits for the head of the response to `request`, and turns any status but 200 into an error.
    pub(super) async fn receive(
        request: OpenRequest,
        timeout: Duration,
        queue_deadline: QueueDeadline,
    ) -> Result<Self, AttemptError> {
        let mut request = TimedRequest::start(request, timeout, queue_deadline).await;
        let head = loop {
            match request.next_event().await? {
                Event::Head(head) => break head,
                Event::End => return Err(AttemptError::transient(CUT)),
                _ => {}
            }
        };
        let response = Self {
            request,
            content_length: head.content_length,
            unread: Bytes::new(),
            received_bytes: 0,
            has_ended: false,
        };
        if head.status == 200 { Ok(response) } else { Err(response.into_refusal(&head).await) }
    }

    /// The length that the server has announced for the body, if any.
    pub(crate) fn content_length(&self) -> Option<u64> {
        self.content_length
    }

    /// The next bytes of the body, or `None` at its end.
    pub(crate) async fn next_chunk(&mut self) -> Result<Option<Bytes>, AttemptError> {
        while self.unread.is_empty() && !self.has_ended {
            match self.request.next_event().await? {
                Event::Body(bytes) => {
                    self.received_bytes += bytes.len() as u64;
                    self.unread = bytes;
                }
                Event::End if self.received_bytes < self.content_length.unwrap_or(0) => {
                    return Err(AttemptError::transient(CUT));
                }
                Event::End => self.has_ended = true,
                _ => {}
            }
        }
        Ok(Some(std::mem::take(&mut self.unread)).filter(|bytes| !bytes.is_empty()))
    }

    /// The next `count` bytes of the body, or fewer if it ends before that.
    pub(crate) async fn read_up_to(&mut self, count: usize) -> Result<Vec<u8>, AttemptError> {
        let mut bytes = Vec::new();
        while bytes.len() < count
            && let Some(mut chunk) = self.next_chunk().await?
        {
            self.unread = chunk.split_off(chunk.len().min(count - bytes.len()));
            bytes.extend_from_slice(&chunk);
        }
        Ok(bytes)
    }

    async fn into_refusal(mut self, head: &ResponseHead) -> AttemptError {
        let status = StatusCode::from_u16(head.status)
            .map_or_else(|_| head.status.to_string(), |status| status.to_string());
        if (300..400).contains(&head.status) {
            let cause = format!(
                "status {status}: no redirect is followed, since it could show a query to a second server"
            );
            return AttemptError::Permanent(FaultKind::Down, cause);
        }
        let mut text = Vec::new();
        if head.is_plain_text {
            text = self.read_up_to(REFUSAL_BYTES).await.unwrap_or_default();
        }
        let cause = format!("status {status}: {}", String::from_utf8_lossy(&text).trim());
        let cause = cause.trim_end_matches([':', ' ']).to_owned();
        match head.status {
            408 | 429 | 502..=504 => {
                AttemptError::Transient { cause, retry_after: head.retry_after() }
            }
            // A query for a store that the server lacks can also be too long for the store that it has.
            409 | 413 => AttemptError::Permanent(FaultKind::OtherVersion, cause),
            _ => AttemptError::Permanent(FaultKind::Down, cause),
        }
    }
}

/// The latest deadline that any request of one round to one server has earned.
#[derive(Clone, Default)]
pub(super) struct QueueDeadline(Arc<Mutex<Duration>>);

impl QueueDeadline {
    fn get(&self) -> Duration {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn extend_to(&self, time: Duration) {
        let mut deadline = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *deadline = time.max(*deadline);
    }
}

/// A request with the deadline that the top of this module describes.
struct TimedRequest {
    request: OpenRequest,
    timeout: Duration,
    deadline: Duration,
    queue_deadline: QueueDeadline,
    last_event_at: Duration,
    is_connected: bool,
    has_head: bool,
}

impl TimedRequest {
    async fn start(request: OpenRequest, timeout: Duration, queue_deadline: QueueDeadline) -> Self {
        let now = request.network().fresh_time().await;
        Self {
            request,
            timeout,
            deadline: now + timeout,
            queue_deadline,
            last_event_at: now,
            is_connected: false,
            has_head: false,
        }
    }

    async fn next_event(&mut self) -> Result<Event, AttemptError> {
        let event = loop {
            match self.request.next_event(self.deadline).await {
                Some(event) => break event,
                None if !self.has_head && self.queue_deadline.get() > self.deadline => {
                    self.deadline = self.queue_deadline.get();
                }
                None => return Err(self.stalled()),
            }
        };
        let time_for =
            |bytes: u64| Duration::from_secs_f64(bytes as f64 / SLOWEST_BYTES_PER_SECOND);
        let earned = match &event {
            Event::Failed(error) => return Err(error.clone().into()),
            // Connecting, waiting for the head, and reading the body each start with the whole timeout.
            Event::Connected if !std::mem::replace(&mut self.is_connected, true) => self.timeout,
            Event::Head(_) if !std::mem::replace(&mut self.has_head, true) => self.timeout,
            // So does waiting for the head of the next response on the connection.
            Event::End => self.timeout,
            Event::Sent(bytes) => time_for(*bytes),
            Event::Body(bytes) => time_for(bytes.len() as u64),
            _ => Duration::ZERO,
        };
        let now = self.request.network().now();
        self.last_event_at = now;
        self.deadline = (self.deadline.max(now) + earned).min(now + self.timeout);
        self.queue_deadline.extend_to(self.deadline);
        Ok(event)
    }

    fn stalled(&self) -> AttemptError {
        let silence = self.deadline - self.last_event_at;
        AttemptError::transient(if silence >= self.timeout / 2 {
            "the server stalled: it was silent for too long"
        } else {
            "the server stalled: it sent less than 1 KiB a second for too long"
        })
    }
}
