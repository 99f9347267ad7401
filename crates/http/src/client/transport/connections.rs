//! The connections of one exchange, and which of them takes a request.
//!
//! The requests to a server share one connection, which is the one that the session's last job left, or else a new
//! one. A request gets a connection of its own only if it asks for that, or if its server cannot share one.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::time::Duration;

use mio::{Events, Poll, Token};
use pssr_client::{Event, Request, RequestId, TransportError};

use super::connection::{Connection, Context, Ending, QueuedRequest, Reports};
use super::idle::IdleConnections;
use super::resolver::Resolver;
use super::tls::Tls;

/// The first length of the buffer for reading, which is enough for the answers of most lookups.
const FIRST_READ_BYTES: usize = 16 << 10;

/// Dropping this closes every connection that has not been released.
pub(super) struct Connections<'a> {
    open: BTreeMap<Token, OpenConnection>,
    tokens_used: usize,
    has_connection_per_request: bool,
    /// The servers that close a connection after one response.
    single_use_servers: BTreeSet<u32>,
    tls: &'a Tls,
    idle: &'a IdleConnections,
    poll: Poll,
    readiness: Events,
    resolver: Resolver,
    buffer: Vec<u8>,
}

struct OpenConnection {
    server: u32,
    /// One that is not shared is closed when its one response ends.
    is_shared: bool,
    connection: Connection,
}

impl<'a> Connections<'a> {
    pub(super) fn new(
        tls: &'a Tls,
        idle: &'a IdleConnections,
        has_connection_per_request: bool,
    ) -> io::Result<Self> {
        let poll = Poll::new()?;
        let mut connections = Self {
            open: BTreeMap::new(),
            tokens_used: 0,
            has_connection_per_request,
            single_use_servers: BTreeSet::new(),
            tls,
            idle,
            resolver: Resolver::new(poll.registry(), Token(usize::MAX))?,
            poll,
            readiness: Events::with_capacity(256),
            buffer: vec![0; FIRST_READ_BYTES],
        };
        // They are all taken now, so that those which this job does not use are closed with it.
        for (server, mut stream) in idle.take_one_for_each_server() {
            let token = connections.new_token();
            stream.register(connections.poll.registry(), token)?;
            let connection = Connection::resume(stream);
            connections.open.insert(token, OpenConnection { server, is_shared: true, connection });
        }
        Ok(connections)
    }

    pub(super) fn start(&mut self, id: RequestId, request: &Request, reports: &mut Reports) {
        let queued = QueuedRequest::new(id, request);
        let started = queued.and_then(|queued| {
            self.connection_for(request).map(|connection| connection.push(queued))
        });
        if let Err(error) = started {
            reports.push((id, Event::Failed(error)));
        }
    }

    /// Closes the connection of a request, since HTTP/1.1 has no other way to stop a response.
    pub(super) fn abort(&mut self, id: RequestId, reports: &mut Reports) {
        for (_, mut open) in self.open.extract_if(.., |_, open| open.connection.carries(id)) {
            open.connection.forget_addresses_if_dialling(&mut self.resolver);
            open.connection.fail_queue(Ending::Closed, reports);
        }
    }

    /// Closes the connection to `server`, or leaves it to the session's next job for `keep_for`.
    pub(super) fn release(&mut self, server: u32, keep_for: Duration) {
        for (_, open) in self.open.extract_if(.., |_, open| open.server == server) {
            if !keep_for.is_zero()
                && let Some(mut stream) = open.connection.into_idle_stream()
                && stream.deregister(self.poll.registry()).is_ok()
            {
                self.idle.keep(server, stream, keep_for);
            }
        }
    }

    /// Waits up to `sleep` for any socket to become ready, and then gives each connection one turn. A connection
    /// that can carry nothing more is closed here, before the exchange hears of that.
    pub(super) fn advance(&mut self, sleep: Duration, reports: &mut Reports) -> io::Result<()> {
        let is_any_ready = self.open.values().any(|open| open.connection.is_ready);
        let sleep = if is_any_ready { Duration::ZERO } else { sleep };
        match self.poll.poll(&mut self.readiness, Some(sleep)) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
        for ready in &self.readiness {
            if let Some(open) = self.open.get_mut(&ready.token()) {
                open.connection.is_ready = true;
            }
        }

        let mut context = Context {
            registry: self.poll.registry(),
            resolver: &mut self.resolver,
            buffer: &mut self.buffer,
        };
        self.open.retain(|_, open| {
            let Err(ending) = open.connection.take_turn(&mut context, reports) else {
                return open.is_shared || !open.connection.is_idle();
            };
            if matches!(ending, Ending::SingleUse) {
                self.single_use_servers.insert(open.server);
            }
            open.connection.fail_queue(ending, reports);
            false
        });
        Ok(())
    }

    fn connection_for(&mut self, request: &Request) -> Result<&mut Connection, TransportError> {
        let server = request.server();
        let is_shared = !request.needs_own_connection()
            && !self.has_connection_per_request
            && !self.single_use_servers.contains(&server);
        // A close that is noticed before anything is sent costs no more than dialling.
        self.open.retain(|_, open| open.server != server || !open.connection.has_gone_stale());

        let is_usable =
            |open: &OpenConnection| is_shared && open.is_shared && open.server == server;
        let usable = self.open.iter().find(|(_, open)| is_usable(open)).map(|(&token, _)| token);
        let token = usable.unwrap_or_else(|| self.new_token());
        let open = match self.open.entry(token) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let connection = Connection::dial(request, token, self.tls)?;
                entry.insert(OpenConnection { server, is_shared, connection })
            }
        };
        Ok(&mut open.connection)
    }

    fn new_token(&mut self) -> Token {
        self.tokens_used += 1;
        Token(self.tokens_used)
    }
}
