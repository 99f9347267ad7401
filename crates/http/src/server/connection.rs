//! One connection, from its TLS handshake to its close.
//!
//! A connection is asked to close when the server stops, and when other clients are waiting for
//! [a connection](super::capacity). One that has not sent a request yet is closed at once. Any other first finishes
//! the request that it is serving, and leaves those behind it for the client to send again.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering};

use axum::Router;
use futures_util::FutureExt;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::{Instant, timeout};
use tokio_rustls::TlsAcceptor;

use super::capacity::{PATIENCE_IN_SHORTAGE, Reservation};
use super::replica::Replica;
use super::write_timeout::WriteTimeout;

const MAX_HEADER_BYTES: usize = 16 << 10;
/// The size of hyper's buffer for reading. The bound on the heap in `limits` depends on it.
const BUFFER_BYTES: usize = 32 << 10;

pub(super) struct Connection {
    pub(super) replica: Replica,
    pub(super) router: Router,
    pub(super) opened: Instant,
    /// Becomes true when the server stops.
    pub(super) stopping: watch::Receiver<bool>,
    /// This connection's share of the cap on connections.
    pub(super) _slot: Reservation,
}

#[derive(PartialEq, Eq)]
enum Outcome {
    Ended,
    /// The connection was asked to close, and has written its last response.
    ClosedOnRequest,
}

impl Connection {
    pub(super) async fn run(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        _ = stream.set_nodelay(true);
        let idle_time = self.replica.0.settings.idle_time;
        let stream = WriteTimeout::new(stream, idle_time);
        let Some(tls) = tls else { return self.serve_http(stream).await };
        let handshake = tokio::select! {
            handshake = timeout(idle_time, tls.accept(stream)) => handshake,
            () = self.asked_to_close() => return,
        };
        match handshake {
            Ok(Ok(stream)) => self.serve_http(stream).await,
            Ok(Err(error)) => tracing::debug!(%error, "the TLS handshake failed"),
            Err(_) => tracing::debug!("the TLS handshake took too long"),
        }
    }

    async fn serve_http(&self, mut stream: impl AsyncRead + AsyncWrite + Send + Unpin) {
        if self.serve_requests(&mut stream).await == Outcome::ClosedOnRequest {
            discard_unread_requests(&mut stream).await;
        }
    }

    async fn serve_requests(&self, stream: impl AsyncRead + AsyncWrite + Send + Unpin) -> Outcome {
        let has_had_request = AtomicBool::new(false);
        let routes = TowerToHyperService::new(self.router.clone());
        let service = service_fn(|request| {
            has_had_request.store(true, Ordering::Relaxed);
            routes.call(request)
        });
        let http = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.replica.0.settings.idle_time)
            .max_header_size(MAX_HEADER_BYTES)
            .max_buf_size(BUFFER_BYTES)
            // hyper then queues the chunks of an answer as they are, and copies none into a buffer of its own.
            .writev(true)
            .serve_connection(TokioIo::new(stream), service);
        let mut http = pin!(http);
        let outcome = tokio::select! {
            biased;
            outcome = &mut http => outcome.map(|()| Outcome::Ended),
            () = self.asked_to_close() => {
                if !has_had_request.load(Ordering::Relaxed) {
                    return Outcome::Ended;
                }
                http.as_mut().graceful_shutdown();
                http.await.map(|()| Outcome::ClosedOnRequest)
            }
        };
        outcome.unwrap_or_else(|error| {
            tracing::debug!(%error, "a connection ended early");
            Outcome::Ended
        })
    }

    async fn asked_to_close(&self) {
        let mut stopping = self.stopping.clone();
        tokio::select! {
            _ = stopping.wait_for(|&is_stopping| is_stopping) => {}
            () = self.replica.0.capacity.connections.out_of_patience(self.opened) => {}
        }
    }
}

/// If the client has sent further requests, reads on until it closes, for a short while at most. Closing a socket
/// with unread bytes resets the connection, which would destroy the end of the last response on its way.
async fn discard_unread_requests(stream: &mut (impl AsyncRead + Unpin)) {
    if discard_some(stream).now_or_never() == Some(true) {
        _ = timeout(PATIENCE_IN_SHORTAGE, async { while discard_some(stream).await {} }).await;
    }
}

/// Reads some bytes, and returns whether there were any.
async fn discard_some(stream: &mut (impl AsyncRead + Unpin)) -> bool {
    poll_fn(|context| {
        let mut bytes = [0; 4096];
        let mut buffer = ReadBuf::new(&mut bytes);
        let read = Pin::new(&mut *stream).poll_read(context, &mut buffer);
        read.map(|read| read.is_ok() && !buffer.filled().is_empty())
    })
    .await
}
