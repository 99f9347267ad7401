//! A request's body, which is read to its end even if the request is refused.
//!
//! A socket that is closed with bytes unread is reset. The sender's write then fails, so it never sees
//! the refusal, and a proxy takes the server for dead.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use futures_util::StreamExt;
use hyper::body::{Frame, SizeHint};
use pssr_engine::plan::limits;
use tokio::time::timeout;

/// How long the rest of a refused body is read for. No query is longer than the bytes that are.
const MOST_DISCARDING_TIME: Duration = Duration::from_secs(60);
const MOST_DISCARDED_BYTES: u64 = limits::FILE_BYTES;

/// Wraps `body`, so that what is left of it when it is dropped is read and thrown away. A sender that
/// is silent for `idle_time` is given up.
pub(super) fn read_to_the_end(body: Body, idle_time: Duration) -> Body {
    Body::new(Upload { body, idle_time })
}

struct Upload {
    body: Body,
    idle_time: Duration,
}

impl HttpBody for Upload {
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

impl Drop for Upload {
    fn drop(&mut self) {
        if !self.body.is_end_stream()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let rest = std::mem::take(&mut self.body).into_data_stream();
            runtime.spawn(timeout(MOST_DISCARDING_TIME, discard(rest, self.idle_time)));
        }
    }
}

async fn discard(mut chunks: BodyDataStream, idle_time: Duration) {
    let mut discarded = 0;
    while discarded <= MOST_DISCARDED_BYTES
        && let Ok(Some(Ok(chunk))) = timeout(idle_time, chunks.next()).await
    {
        discarded += chunk.len() as u64;
    }
}
