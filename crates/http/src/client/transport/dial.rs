//! Connects to one of a server's addresses.
//!
//! A name often has an IPv6 address that leads nowhere from this network. So if one address has not answered in
//! a quarter of a second, the next is dialled as well, and the first to connect is kept, as in RFC 8305.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use mio::net::TcpStream;
use pssr_client::{Endpoint, TransportError};

use super::readiness::{self, Directions};
use super::resolver::{HostAndPort, Resolver};

const HEAD_START: Duration = Duration::from_millis(250);

pub(super) struct Dialler {
    server: HostAndPort,
    started_at: Instant,
    /// The addresses that have not been dialled, once the name is resolved.
    untried: Option<VecDeque<SocketAddr>>,
    attempts: Vec<TcpStream>,
    next_attempt_at: Instant,
    last_error: Option<io::Error>,
}

impl Dialler {
    pub(super) fn new(endpoint: &Endpoint) -> Self {
        Self {
            server: (endpoint.host().to_owned(), endpoint.port()),
            started_at: Instant::now(),
            untried: None,
            attempts: Vec::new(),
            next_attempt_at: Instant::now(),
            last_error: None,
        }
    }

    /// The sockets that are being connected. One becomes ready for writing when that has succeeded or failed.
    pub(super) fn attempts(&self) -> &[TcpStream] {
        &self.attempts
    }

    /// How soon to call [`poll`](Self::poll) again, although no socket has become ready.
    pub(super) fn longest_wait(&self) -> Duration {
        match &self.untried {
            // The name is being resolved. Looking ever more seldom adds an eighth to the time that this takes, or
            // one tick of the system's timer if that is more.
            None => self.started_at.elapsed() / 8,
            Some(untried) if untried.is_empty() => Duration::MAX,
            Some(_) => self.next_attempt_at.saturating_duration_since(Instant::now()),
        }
    }

    /// Returns the socket once it is connected.
    pub(super) fn poll(
        &mut self,
        resolver: &mut Resolver,
    ) -> Result<Option<TcpStream>, TransportError> {
        let outcome = self.try_poll(resolver);
        if outcome.is_err() {
            self.forget_addresses(resolver);
        }
        outcome.map_err(TransportError::Unreachable)
    }

    /// Has the next attempt resolve the name again, since the server may have moved.
    pub(super) fn forget_addresses(&self, resolver: &mut Resolver) {
        resolver.forget(&self.server);
    }

    fn try_poll(&mut self, resolver: &mut Resolver) -> Result<Option<TcpStream>, String> {
        if self.untried.is_none() {
            let Some(addresses) = resolver.addresses(&self.server)? else { return Ok(None) };
            self.untried = Some(addresses.into());
        }
        for socket in std::mem::take(&mut self.attempts) {
            match is_connected(&socket) {
                Ok(true) => return Ok(Some(socket)),
                Ok(false) => self.attempts.push(socket),
                Err(error) => self.last_error = Some(error),
            }
        }
        while (self.attempts.is_empty() || Instant::now() >= self.next_attempt_at)
            && let Some(address) = self.untried.as_mut().and_then(VecDeque::pop_front)
        {
            match TcpStream::connect(address) {
                Ok(socket) => self.attempts.push(socket),
                Err(error) => self.last_error = Some(error),
            }
            self.next_attempt_at = Instant::now() + HEAD_START;
        }
        match &self.last_error {
            _ if !self.attempts.is_empty() => Ok(None),
            Some(error) => Err(error.to_string()),
            None => Err("its name has no address".into()),
        }
    }
}

fn is_connected(socket: &TcpStream) -> io::Result<bool> {
    if let Some(error) = socket.take_error()? {
        return Err(error);
    }
    // On Windows, a socket may name its peer before it is connected.
    if !readiness::wait(&[(socket, Directions::WRITING)], Duration::ZERO)?[0].writing {
        return Ok(false);
    }
    match socket.peer_addr() {
        Ok(_) => socket.set_nodelay(true).map(|()| true),
        Err(error) if error.kind() == ErrorKind::NotConnected => Ok(false),
        Err(error) => Err(error),
    }
}
