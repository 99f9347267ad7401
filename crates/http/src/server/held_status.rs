//! Holds the status of an answer back for a moment, so that it leaves in one write with the first chunk.
//!
//! A lookup's whole answer is ready within milliseconds. Sending its status ahead of it would cost the server a second
//! write, and the client a second wake-up. A slower answer gets its status first, so a client's timeouts are as they
//! would be without the hold.
//!
//! The request must be counted before the hold. Otherwise the moment at which `/metrics` changed would show the operator
//! of another server how long the answer took.

use std::time::Duration;

use axum::body::Body;
use axum::response::Response;
use futures_util::{StreamExt, stream};

const LONGEST_HOLD: Duration = Duration::from_millis(100);

/// Returns the same response once its body has begun, or after [`LONGEST_HOLD`].
pub(super) async fn until_first_chunk(response: Response) -> Response {
    if !response.status().is_success() {
        return response;
    }
    let (head, body) = response.into_parts();
    let mut chunks = body.into_data_stream();
    let first = tokio::time::timeout(LONGEST_HOLD, chunks.next()).await.unwrap_or(None);
    let first = stream::iter(first).then(|chunk| async {
        // An error cuts the connection. A pause before it lets the status leave, as it does before a later error.
        if chunk.is_err() {
            tokio::task::yield_now().await;
        }
        chunk
    });
    Response::from_parts(head, Body::from_stream(first.chain(chunks)))
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::pin::pin;

    use axum::body::Bytes;
    use axum::extract::Request;
    use futures_util::FutureExt;
    use hyper::service::Service;
    use hyper_util::service::TowerToHyperService;
    use pssr_engine::plan::{Field, Manifest, Plan};
    use pssr_engine::{Answer, Slices};
    use tokio::sync::oneshot;

    use super::*;
    use crate::protocol::ANSWER;
    use crate::{Replica, Settings};

    #[tokio::test]
    async fn a_query_is_counted_while_its_status_is_held() {
        let manifest = Manifest::describe(Field::GF256, &[("a", "one"), ("b", "two")]).unwrap();
        let source = Slices::new(manifest.clone(), ["one", "two"]).unwrap();
        let plan = Plan::plain("full:2,1".parse().unwrap(), 2).unwrap();
        let query = plan.bind(&manifest).unwrap().fullest_queries().unwrap().remove(0);
        let expected = Answer::new(&source, &query).unwrap().to_vec().unwrap();
        let replica = Replica::new(source, &plan, Settings::new()).unwrap();
        let routes = TowerToHyperService::new(replica.router::<()>());

        // The runtime has one thread, so no work on the answer can start before this task waits.
        let request = Request::post(ANSWER).body(Body::from(query.to_bytes())).unwrap();
        let mut response = pin!(routes.call(request));
        assert!(response.as_mut().now_or_never().is_none());
        assert!(replica.0.metrics.text().contains(r#"{route="/v1/answer",status="200"} 1"#));

        let body = response.await.unwrap().into_body();
        assert_eq!(axum::body::to_bytes(body, usize::MAX).await.unwrap(), expected);
    }

    #[tokio::test]
    async fn the_status_of_a_slow_answer_leaves_without_it() {
        let (sender, receiver) = oneshot::channel::<Bytes>();
        let response = Response::new(Body::from_stream(stream::once(receiver)));
        let body = until_first_chunk(response).await.into_body();
        sender.send("late".into()).unwrap();
        assert_eq!(axum::body::to_bytes(body, usize::MAX).await.unwrap(), "late");
    }

    #[tokio::test]
    async fn the_status_can_leave_before_an_early_failure_cuts_the_connection() {
        let failure = stream::iter([Err::<Bytes, _>(io::Error::other("unreadable"))]);
        let response = until_first_chunk(Response::new(Body::from_stream(failure))).await;
        let mut chunks = response.into_body().into_data_stream();
        assert!(chunks.next().now_or_never().is_none());
        assert!(chunks.next().await.unwrap().is_err());
    }
}
