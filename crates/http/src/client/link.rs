//! Requests to one server, and which of its failures are worth another try.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pssr_engine::plan::printable;
use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body, RequestBuilder};

use super::builder::Client;
use super::endpoint::Endpoint;
use super::patience::{Interest, Patience};
use crate::Error;
use crate::fault::{Fault, FaultKind};
use crate::protocol::{BINARY, INFO, Info};

/// Every replica that any link of a session has met, with where.
pub(super) type Met = Arc<Mutex<Vec<(String, Endpoint)>>>;

#[derive(Debug, Clone)]
pub(super) struct Link {
    /// Its place among the endpoints.
    pub(super) server: u32,
    pub(super) endpoint: Endpoint,
    agent: Agent,
    patience: Arc<Patience>,
    retries: u32,
    is_dispensable: bool,
    met: Met,
}

/// Why one attempt failed.
pub(super) enum Setback {
    /// Nothing listens at the address.
    Unreachable(String),
    /// The connection failed, or the server is busy.
    Passing(String),
    /// The server refused, or sent something wrong.
    Lasting(FaultKind, String),
    Fatal(Error),
}

/// Why no attempt is left.
pub(super) enum Stop {
    Fault(Fault),
    /// No spare server makes up for this.
    Fatal(Error),
}

impl Setback {
    pub(super) fn wrong(cause: impl Into<String>) -> Self {
        Self::Lasting(FaultKind::False, cause.into())
    }
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

impl From<io::Error> for Setback {
    fn from(error: io::Error) -> Self {
        ureq::Error::from(error).into()
    }
}

impl From<ureq::Error> for Setback {
    fn from(error: ureq::Error) -> Self {
        match error {
            ureq::Error::Timeout(_) => {
                Self::Passing("the server stalled: it was silent for too long".into())
            }
            ureq::Error::Io(error) => match error.kind() {
                io::ErrorKind::InvalidData => {
                    Self::Lasting(FaultKind::Down, format!("TLS failed: {error}"))
                }
                io::ErrorKind::ConnectionRefused => Self::Unreachable(error.to_string()),
                io::ErrorKind::UnexpectedEof => Self::Passing("the connection was cut".into()),
                _ => Self::Passing(error.to_string()),
            },
            error @ ureq::Error::ConnectionFailed => Self::Unreachable(error.to_string()),
            error => Self::Lasting(FaultKind::Down, error.to_string()),
        }
    }
}

impl Link {
    pub(super) fn new(client: &Client, server: u32, endpoint: Endpoint, met: Met) -> Self {
        Self {
            server,
            endpoint,
            agent: client.agent(),
            patience: Arc::default(),
            retries: client.retries,
            is_dispensable: client.spare > 0,
            met,
        }
    }

    /// A link to the same server that is not [cut](Self::cut) when this one is.
    pub(super) fn renewed(&self, client: &Client) -> Self {
        Self::new(client, self.server, self.endpoint.clone(), Arc::clone(&self.met))
    }

    /// Whether a server that nobody answers for is still worth dialling.
    pub(super) fn set_needed(&self, is_needed: bool) {
        self.patience.set(if is_needed { Interest::Keen } else { Interest::Mild });
    }

    /// Closes its connections, and fails all its requests from now on.
    pub(super) fn cut(&self) {
        self.patience.set(Interest::Gone);
        self.agent.clone().shutdown();
    }

    /// Asks who is there, and refuses a replica that has been met at another of the endpoints.
    pub(super) fn identify(&self) -> Result<Info, Setback> {
        let mut text = Vec::new();
        self.get(INFO)?.into_body().into_reader().take(64 << 10).read_to_end(&mut text)?;
        let info: Info = serde_json::from_slice(&text)
            .map_err(|_| Setback::wrong("this is not a pssr server"))?;
        let mut met = self.met.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, twin)) =
            met.iter().find(|(replica, at)| *replica == info.replica && !at.is_same(&self.endpoint))
        {
            // It gets no query either way. But any server could claim this, to stop the client.
            let error = given_twice(twin, &self.endpoint);
            return Err(if self.is_dispensable {
                Setback::wrong(error.to_string())
            } else {
                error.into()
            });
        }
        met.push((info.replica.clone(), self.endpoint.clone()));
        Ok(info)
    }

    pub(super) fn get(&self, route: &str) -> Result<Response<Body>, Setback> {
        accepted(self.authorised(self.agent.get(format!("{}{route}", self.endpoint))).call()?)
    }

    pub(super) fn post(&self, route: &str, body: &[u8]) -> Result<Response<Body>, Setback> {
        let mut request = self
            .authorised(self.agent.post(format!("{}{route}", self.endpoint)))
            .content_type(BINARY);
        // Otherwise a refusal would arrive as a connection that broke during the upload.
        if body.len() > 64 << 10 {
            request = request.header("expect", "100-continue");
        }
        accepted(request.send(body)?)
    }

    fn authorised<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        match &self.endpoint.token {
            Some(token) => request.header("authorization", format!("Bearer {}", token.0)),
            None => request,
        }
    }

    /// Repeats `attempt` while its setbacks may pass. It is given the count of failures, which it
    /// resets when it has gained something.
    pub(super) fn persist<T>(
        &self,
        mut attempt: impl FnMut(&mut u32) -> Result<T, Setback>,
    ) -> Result<T, Stop> {
        let mut failures = 0;
        loop {
            let (cause, least_interest) = match attempt(&mut failures) {
                Ok(outcome) => return Ok(outcome),
                Err(Setback::Unreachable(cause)) => (cause, Interest::Keen),
                Err(Setback::Passing(cause)) => (cause, Interest::Mild),
                Err(Setback::Lasting(kind, cause)) => {
                    return Err(Stop::Fault(self.fault(kind, &cause)));
                }
                Err(Setback::Fatal(error)) => return Err(Stop::Fatal(error)),
            };
            // From a quarter of a second, doubling up to eight.
            let pause = Duration::from_millis(250 << failures.min(5));
            if failures >= self.retries || !self.patience.lasts(pause, least_interest) {
                return Err(Stop::Fault(self.fault(FaultKind::Down, &cause)));
            }
            failures += 1;
        }
    }

    pub(super) fn fault(&self, kind: FaultKind, cause: &str) -> Fault {
        let url = self.endpoint.to_string();
        Fault { server: self.server, url, kind, cause: printable(cause).into() }
    }
}

fn accepted(response: Response<Body>) -> Result<Response<Body>, Setback> {
    let status = response.status();
    if status == StatusCode::OK {
        return Ok(response);
    }
    if status.is_redirection() {
        return Err(Setback::Lasting(
            FaultKind::Down,
            format!(
                "status {status}: no redirect is followed, since it could show a query to a second server"
            ),
        ));
    }
    let mut text = Vec::new();
    if response.body().mime_type() == Some("text/plain") {
        _ = response.into_body().into_reader().take(500).read_to_end(&mut text);
    }
    let cause = format!("status {status}: {}", String::from_utf8_lossy(&text).trim());
    let cause = cause.trim_end_matches([':', ' ']).into();
    Err(match status.as_u16() {
        408 | 429 | 502..=504 => Setback::Passing(cause),
        // A query for a store that a process lacks can also be too long for the one that it has.
        409 | 413 => Setback::Lasting(FaultKind::OtherVersion, cause),
        _ => Setback::Lasting(FaultKind::Down, cause),
    })
}

pub(super) fn given_twice(first: &Endpoint, second: &Endpoint) -> Error {
    Error::NotPrivate(format!(
        "{first} and {second} are the same server, which would learn the demand from two queries"
    ))
}
