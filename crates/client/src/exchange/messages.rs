//! What an exchange asks of its driver, and what the driver reports back.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;

use crate::endpoint::Endpoint;
use crate::protocol::BINARY;

/// The next thing that a driver must do.
#[derive(Debug)]
#[non_exhaustive]
pub enum Action {
    /// Start this request, and report what becomes of it as [`Event`]s.
    ///
    /// Send it to its own URL only: follow no redirect, use no proxy, and do not repeat it. The requests to one
    /// server may share a connection, unless one [needs its own](Request::needs_own_connection).
    Send(RequestId, Request),
    /// Stop this request now, by closing its connection if it is under way. Later events about it are ignored.
    Abort(RequestId),
    /// The job is done with this server. Close its connection once `keep_for` has passed, unless a later job of the
    /// same session has taken it by then. If `keep_for` is zero, close it now.
    ///
    /// Nothing that happens after the exchange may move that moment, since it may depend on the demand. A driver
    /// that cannot make sure of that must close the connection now.
    Release {
        /// The server's position among the client's endpoints.
        server: u32,
        /// How long the connection may wait for another job.
        keep_for: Duration,
    },
    /// Poll again when an event has been reported, or when the clock shows this time, whichever is first. The
    /// time may have come already.
    WaitUntil(Duration),
    /// No more requests will follow. Call [`Exchange::close`](crate::Exchange::close).
    Close,
}

/// Tells the requests of one exchange apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub(super) u64);

/// One HTTP request. Its `Debug` form shows neither its body nor its token.
#[derive(Clone)]
pub struct Request {
    pub(crate) server: u32,
    pub(crate) endpoint: Endpoint,
    pub(crate) route: String,
    pub(crate) body: Option<Bytes>,
    pub(crate) needs_own_connection: bool,
}

impl Request {
    /// The server's position among the client's endpoints, counted from 0.
    pub fn server(&self) -> u32 {
        self.server
    }

    /// The server that the request is for.
    pub fn endpoint(&self) -> &Endpoint {
        &self.endpoint
    }

    /// `GET` or `POST`.
    pub fn method(&self) -> &'static str {
        if self.body.is_some() { "POST" } else { "GET" }
    }

    /// The part of the URL that follows the endpoint's, such as `/v1/answer?start=3`.
    pub fn route(&self) -> &str {
        &self.route
    }

    /// The whole URL.
    pub fn url(&self) -> String {
        format!("{}{}", self.endpoint, self.route)
    }

    /// The name and the value of each header to send, apart from those that HTTP itself requires.
    pub fn headers(&self) -> Vec<(&'static str, String)> {
        let mut headers = Vec::new();
        if let Some(token) = &self.endpoint.token {
            headers.push(("authorization", format!("Bearer {}", token.0)));
        }
        if self.body.is_some() {
            headers.push(("content-type", BINARY.to_owned()));
        }
        headers
    }

    /// The body of a `POST`, which is a query. No other server may see it.
    pub fn body(&self) -> Option<&Bytes> {
        self.body.as_ref()
    }

    /// Whether the request must go on a new connection that carries no other, because the server has closed
    /// shared ones under it.
    pub fn needs_own_connection(&self) -> bool {
        self.needs_own_connection
    }
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Request({} {})", self.method(), self.url())
    }
}

/// Something that has happened to one request. The last event of a request is `End` or `Failed`.
#[derive(Clone)]
#[non_exhaustive]
pub enum Event {
    /// The connection is open, and its TLS handshake is done. A driver that cannot tell may leave this out.
    Connected,
    /// This many more bytes of the request's body have been sent. A driver that cannot tell may leave this
    /// out, and the whole upload must then fit in the client's timeout.
    Sent(u64),
    /// The final status and its headers have arrived. Statuses below 200 are not reported.
    Head(ResponseHead),
    /// The next bytes of the response's body have arrived.
    Body(Bytes),
    /// The response has ended.
    End,
    /// The request cannot go on.
    Failed(TransportError),
}

impl fmt::Debug for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Connected => f.write_str("Connected"),
            Self::Sent(bytes) => write!(f, "Sent({bytes})"),
            Self::Head(head) => write!(f, "Head({})", head.status),
            // The answers of all the servers together would give the files away.
            Self::Body(_) => f.write_str("Body(..)"),
            Self::End => f.write_str("End"),
            Self::Failed(error) => write!(f, "Failed({error:?})"),
        }
    }
}

/// Why a driver could not carry out a request. The variant decides whether the client tries again.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum TransportError {
    /// Nothing listens at the address. The client tries again for as long as it needs this server.
    Unreachable(String),
    /// The connection broke. The client tries again.
    Broken(String),
    /// The connection was shared with other requests, and ended before any of this one's response came. Servers
    /// and proxies may close a connection between any two requests, so the client tries again at once.
    Closed(String),
    /// The server failed at TLS or does not speak HTTP. The client does not try again.
    Protocol(String),
}

/// The status of a response, and those of its headers that the client reads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ResponseHead {
    pub(crate) status: u16,
    pub(crate) content_length: Option<u64>,
    pub(crate) is_plain_text: bool,
    retry_after: Option<String>,
    date: Option<String>,
}

impl ResponseHead {
    /// A response with this status and no headers.
    pub fn new(status: u16) -> Self {
        Self { status, content_length: None, is_plain_text: false, retry_after: None, date: None }
    }

    /// Adds a header. Pass every header that arrived, since the client ignores those that it does not need.
    #[must_use]
    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        let value = value.trim();
        match name.to_ascii_lowercase().as_str() {
            "content-length" => self.content_length = value.parse().ok(),
            "content-type" => {
                self.is_plain_text = value.to_ascii_lowercase().starts_with("text/plain");
            }
            "retry-after" => self.retry_after = Some(value.to_owned()),
            "date" => self.date = Some(value.to_owned()),
            _ => {}
        }
        self
    }

    /// How long the server asks the client to stay away. A date is compared with the server's own clock.
    pub(crate) fn retry_after(&self) -> Option<Duration> {
        let value = self.retry_after.as_deref()?;
        if let Ok(seconds) = value.parse() {
            return Some(Duration::from_secs(seconds));
        }
        let then = httpdate::parse_http_date(value).ok()?;
        let now = httpdate::parse_http_date(self.date.as_deref()?).ok()?;
        then.duration_since(now).ok()
    }
}
