//! Requests to one server, and which of its failures are worth another try.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pssr_engine::plan::printable;
use ureq::http::{Response, StatusCode};
use ureq::{Agent, Body, RequestBuilder};

use super::builder::Client;
use super::endpoint::Endpoint;
use crate::Error;
use crate::protocol::{BINARY, INFO, Info, Result};

#[derive(Debug)]
pub(super) struct Link {
    pub(super) endpoint: Endpoint,
    /// What it said when the session began.
    pub(super) info: Info,
    agent: Agent,
    retries: u32,
    /// Every replica that any link of the session has met, with where.
    met: Arc<Mutex<Vec<(String, Endpoint)>>>,
}

pub(super) enum Fault {
    /// The connection failed, or the server is busy.
    Passing(String),
    /// The server refused, or sent something wrong.
    Lasting(String),
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        ureq::Error::from(error).into()
    }
}

impl From<ureq::Error> for Fault {
    fn from(error: ureq::Error) -> Self {
        match error {
            ureq::Error::Timeout(_) => {
                Self::Passing("the server stalled: it was silent for too long".into())
            }
            ureq::Error::Io(error) => match error.kind() {
                io::ErrorKind::InvalidData => Self::Lasting(format!("TLS failed: {error}")),
                io::ErrorKind::UnexpectedEof => Self::Passing("the connection was cut".into()),
                _ => Self::Passing(error.to_string()),
            },
            error @ ureq::Error::ConnectionFailed => Self::Passing(error.to_string()),
            error => Self::Lasting(error.to_string()),
        }
    }
}

impl Link {
    /// Checks that the servers are distinct and safe to reach, and asks each who it is.
    pub(super) fn open_all(client: &Client, endpoints: &[Endpoint]) -> Result<Vec<Self>> {
        check_endpoints(client, endpoints)?;
        let met = Arc::default();
        let open = |endpoint: &Endpoint| {
            let link = Self {
                endpoint: endpoint.clone(),
                info: Info::default(),
                agent: client.agent(),
                retries: client.retries,
                met: Arc::clone(&met),
            };
            Ok(Self { info: link.persist(|_| link.identify())?, ..link })
        };
        endpoints.iter().map(open).collect()
    }

    /// Asks who is there, and refuses a replica that has been met at another of the endpoints.
    pub(super) fn identify(&self) -> Result<Info, Fault> {
        let mut text = Vec::new();
        self.get(INFO)?.into_body().into_reader().take(64 << 10).read_to_end(&mut text)?;
        let info: Info = serde_json::from_slice(&text)
            .map_err(|_| Fault::Lasting("this is not a pssr server".into()))?;
        let mut met = self.met.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, twin)) =
            met.iter().find(|(replica, at)| *replica == info.replica && !at.is_same(&self.endpoint))
        {
            return Err(given_twice(twin, &self.endpoint).into());
        }
        met.push((info.replica.clone(), self.endpoint.clone()));
        Ok(info)
    }

    pub(super) fn get(&self, route: &str) -> Result<Response<Body>, Fault> {
        accepted(self.authorised(self.agent.get(format!("{}{route}", self.endpoint))).call()?)
    }

    pub(super) fn post(&self, route: &str, body: &[u8]) -> Result<Response<Body>, Fault> {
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

    /// Repeats `attempt` while its faults may pass. It is given the count of failures, which it
    /// resets when it has gained something.
    pub(super) fn persist<T>(
        &self,
        mut attempt: impl FnMut(&mut u32) -> Result<T, Fault>,
    ) -> Result<T> {
        let mut failures = 0;
        loop {
            match attempt(&mut failures) {
                Ok(outcome) => return Ok(outcome),
                Err(Fault::Passing(_)) if failures < self.retries => {
                    // From a quarter of a second, doubling up to eight.
                    std::thread::sleep(Duration::from_millis(250 << failures.min(5)));
                    failures += 1;
                }
                Err(Fault::Passing(cause) | Fault::Lasting(cause)) => {
                    return Err(self.blame(&cause));
                }
                Err(Fault::Other(error)) => return Err(error),
            }
        }
    }

    pub(super) fn blame(&self, cause: &str) -> Error {
        Error::Server { url: self.endpoint.to_string(), cause: printable(cause).into() }
    }
}

fn check_endpoints(client: &Client, endpoints: &[Endpoint]) -> Result<()> {
    for (at, endpoint) in endpoints.iter().enumerate() {
        if endpoint.is_exposed() && !client.allows_plain_http {
            return Err(Error::NotPrivate(format!(
                "{endpoint} is plain HTTP beyond this machine, and whoever reads all the queries learns the demand\n  \
                     use https, or allow plain HTTP (--allow-http) on a network that you trust"
            )));
        }
        if let Some(twin) = endpoints[..at].iter().find(|other| other.is_same(endpoint)) {
            return Err(given_twice(twin, endpoint));
        }
    }
    Ok(())
}

fn accepted(response: Response<Body>) -> Result<Response<Body>, Fault> {
    let status = response.status();
    if status == StatusCode::OK {
        return Ok(response);
    }
    if status.is_redirection() {
        return Err(Fault::Lasting(format!(
            "status {status}: no redirect is followed, since it could show a query to a second server"
        )));
    }
    let mut text = Vec::new();
    if response.body().mime_type() == Some("text/plain") {
        _ = response.into_body().into_reader().take(500).read_to_end(&mut text);
    }
    let cause = format!("status {status}: {}", String::from_utf8_lossy(&text).trim());
    let cause = cause.trim_end_matches([':', ' ']).into();
    let is_busy_or_slow = matches!(status.as_u16(), 408 | 429 | 502..=504);
    Err(if is_busy_or_slow { Fault::Passing(cause) } else { Fault::Lasting(cause) })
}

fn given_twice(first: &Endpoint, second: &Endpoint) -> Error {
    Error::NotPrivate(format!(
        "{first} and {second} are the same server, which would learn the demand from two queries"
    ))
}
