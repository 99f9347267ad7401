//! Sends requests to one server, checks who is there, and retries.
//!
//! The requests to a server share a connection, which the server or a proxy may close between any two of them. A
//! request that meets such a close has not failed. It is sent again at once, and that does not count as a retry.
//! If it meets a second one, the server probably closes after every response, so the request gets a connection of
//! its own. Whatever happens to that one is an ordinary failure.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use pssr_plan::Digest;

use super::failure::{AttemptError, LinkError};
use super::response::{QueueDeadline, Response};
use crate::endpoint::Endpoint;
use crate::error::Error;
use crate::exchange::{Network, Request};
use crate::fault::{Fault, FaultKind};
use crate::options::Options;
use crate::protocol::{INFO, Info};

/// The pause before the first retry. It doubles with each further one, up to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// How many times an attempt sends its request on a shared connection, before it takes one of its own.
const SENDS_ON_SHARED_CONNECTIONS: usize = 2;

/// The most that is read of a server's description of itself.
const INFO_BYTES: usize = 64 << 10;

type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// What all the links of a session share.
#[derive(Debug)]
pub(super) struct Shared {
    pub(super) options: Options,
    pub(super) endpoints: Vec<Endpoint>,
    /// For the hash of each replica identifier that has been seen, the server that gave it first.
    identifiers: Mutex<HashMap<Digest, u32>>,
}

impl Shared {
    pub(super) fn new(options: Options, endpoints: Vec<Endpoint>) -> Self {
        Self { options, endpoints, identifiers: Mutex::default() }
    }
}

/// The way to one server, for one round of requests.
#[derive(Clone)]
pub(crate) struct Link {
    pub(super) network: Network,
    pub(super) shared: Arc<Shared>,
    pub(super) server: u32,
    /// Becomes true once enough other servers have answered in this round.
    pub(super) has_enough_answers: Arc<AtomicBool>,
    pub(super) queue_deadline: QueueDeadline,
}

impl Link {
    /// The server's position among the endpoints.
    pub(crate) fn server(&self) -> usize {
        self.server as usize
    }

    pub(crate) fn network(&self) -> &Network {
        &self.network
    }

    fn endpoint(&self) -> &Endpoint {
        &self.shared.endpoints[self.server()]
    }

    /// Sends a `GET`, or a `POST` if there is a body, and waits for the head of the response.
    pub(crate) async fn send(
        &self,
        route: &str,
        body: Option<Bytes>,
    ) -> Result<Response, AttemptError> {
        let request = Request {
            server: self.server,
            endpoint: self.endpoint().clone(),
            route: route.to_owned(),
            body,
            needs_own_connection: false,
        };
        for _ in 0..SENDS_ON_SHARED_CONNECTIONS {
            match self.send_once(request.clone()).await {
                Err(AttemptError::Closed(_)) if request.body.is_some() => {
                    self.check_before_repeating_query().await?;
                }
                Err(AttemptError::Closed(_)) => {}
                outcome => return outcome,
            }
        }
        self.send_once(Request { needs_own_connection: true, ..request }).await
    }

    async fn send_once(&self, request: Request) -> Result<Response, AttemptError> {
        let timeout = self.shared.options.timeout;
        Response::receive(self.network.send(request), timeout, self.queue_deadline.clone()).await
    }

    /// Asks for the identifier again. The address may lead elsewhere by now, even to a server that has been sent
    /// another query.
    pub(super) fn check_before_repeating_query(&self) -> BoxFuture<'_, Result<Info, AttemptError>> {
        // It is boxed because `send` and `identify` call each other.
        Box::pin(self.identify())
    }

    /// Asks the server who it is and what it holds. Refuses it if another endpoint has given its identifier.
    pub(crate) async fn identify(&self) -> Result<Info, AttemptError> {
        let mut response = self.send(INFO, None).await?;
        let text = response.read_up_to(INFO_BYTES).await?;
        let info: Info = serde_json::from_slice(&text).map_err(|error| {
            let may_be_cut = error.is_eof() && response.content_length().is_none();
            if may_be_cut && text.len() < INFO_BYTES {
                AttemptError::transient("its description of itself is cut short")
            } else {
                AttemptError::wrong("this is not a pssr server")
            }
        })?;
        self.claim_identifier(&info.replica)?;
        Ok(info)
    }

    /// Two endpoints with one identifier may be one server, which must never get two queries. But a malicious
    /// server can also copy another's identifier, and the client cannot tell which of the two did. So where
    /// servers are spare, it leaves out the later one and blames neither.
    fn claim_identifier(&self, identifier: &str) -> Result<(), AttemptError> {
        let mut identifiers =
            self.shared.identifiers.lock().unwrap_or_else(PoisonError::into_inner);
        let owner = *identifiers.entry(Digest::of(identifier.as_bytes())).or_insert(self.server);
        if owner == self.server {
            return Ok(());
        }
        let other = &self.shared.endpoints[owner as usize];
        if self.shared.options.spare == 0 {
            return Err(Error::same_server(other, self.endpoint()).into());
        }
        let cause = format!(
            "it gives the same identifier as {other}, so either they are the same server, or one of the two \
             has copied the other's identifier"
        );
        Err(AttemptError::Permanent(FaultKind::SameIdentifier, cause))
    }

    /// Repeats `attempt` until it succeeds, or until [`pause_or_give_up`](Self::pause_or_give_up) gives up.
    pub(crate) async fn retry<T, F>(&self, attempt: impl Fn() -> F) -> Result<T, LinkError>
    where
        F: Future<Output = Result<T, AttemptError>>,
    {
        let mut earlier_failures = 0;
        loop {
            match attempt().await {
                Ok(value) => return Ok(value),
                Err(error) => self.pause_or_give_up(error, earlier_failures).await?,
            }
            earlier_failures += 1;
        }
    }

    /// Waits until the next attempt is due, or fails if `error` is not worth another.
    pub(super) async fn pause_or_give_up(
        &self,
        error: AttemptError,
        earlier_failures: u32,
    ) -> Result<(), LinkError> {
        let is_unreachable = matches!(error, AttemptError::Unreachable(_));
        let (cause, retry_after) = match error {
            AttemptError::Unreachable(cause) | AttemptError::Closed(cause) => (cause, None),
            AttemptError::Transient { cause, retry_after } => (cause, retry_after),
            AttemptError::Permanent(kind, cause) => return Err(self.give_up(kind, &cause)),
            AttemptError::Fatal(error) => return Err(LinkError::Fatal(error)),
        };
        let options = &self.shared.options;
        if earlier_failures >= options.retries {
            return Err(self.give_up(FaultKind::Down, &cause));
        }

        let backoff = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(earlier_failures));
        // A server may lengthen the pause, but it cannot hold the client for longer than by being silent.
        let requested = retry_after.unwrap_or_default().min(options.timeout);
        let pause = backoff.min(LONGEST_PAUSE).max(requested);
        let is_pointless =
            || (is_unreachable && self.has_enough_answers.load(Ordering::Relaxed)).then_some(());
        match self.network.wait_for(self.network.now() + pause, is_pointless).await {
            Some(()) => Err(self.give_up(FaultKind::Down, &cause)),
            None => Ok(()),
        }
    }

    fn give_up(&self, kind: FaultKind, cause: &str) -> LinkError {
        LinkError::Fault(Fault::new(self.server, self.endpoint(), kind, cause))
    }
}
