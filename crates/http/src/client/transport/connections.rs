//! The connections of one exchange, and which of them takes a request.
//!
//! The requests to a server share one connection, which is the one that the session's last job left, or else a new
//! one. A request gets a connection of its own only if it asks for that, or if its server cannot share one.

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use pssr_client::{Event, Request, RequestId, TransportError};

use super::connection::{Connection, Context, Ending, QueuedRequest, Reports};
use super::idle::IdleConnections;
use super::readiness;
use super::resolver::Resolver;
use super::tls::Tls;

/// The first length of the buffer for reading, which is enough for the answers of most lookups.
const FIRST_READ_BYTES: usize = 16 << 10;

/// Dropping this closes every connection that has not been released.
pub(super) struct Connections<'a> {
    open: Vec<OpenConnection>,
    has_connection_per_request: bool,
    /// The servers that close a connection after one response.
    single_use_servers: BTreeSet<u32>,
    tls: &'a Tls,
    idle: &'a IdleConnections,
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
    ) -> Self {
        let resume = |(server, stream)| OpenConnection {
            server,
            is_shared: true,
            connection: Connection::resume(stream),
        };
        Self {
            // They are all taken now, so that those which this job does not use are closed with it.
            open: idle.take_one_for_each_server().into_iter().map(resume).collect(),
            has_connection_per_request,
            single_use_servers: BTreeSet::new(),
            tls,
            idle,
            resolver: Resolver::default(),
            buffer: vec![0; FIRST_READ_BYTES],
        }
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
        for mut open in self.open.extract_if(.., |open| open.connection.carries(id)) {
            open.connection.forget_addresses_if_dialling(&mut self.resolver);
            open.connection.fail_queue(Ending::Closed, reports);
        }
    }

    /// Closes the connection to `server`, or leaves it to the session's next job for `keep_for`.
    pub(super) fn release(&mut self, server: u32, keep_for: Duration) {
        for open in self.open.extract_if(.., |open| open.server == server) {
            if !keep_for.is_zero()
                && let Some(stream) = open.connection.into_idle_stream()
            {
                self.idle.keep(server, stream, keep_for);
            }
        }
    }

    /// Waits up to `sleep` for any socket to become ready, and then gives each connection one turn. A connection
    /// that can carry nothing more is closed here, before the exchange hears of that.
    pub(super) fn advance(&mut self, sleep: Duration, reports: &mut Reports) -> io::Result<()> {
        self.wait_for_sockets(sleep)?;
        let mut context = Context { resolver: &mut self.resolver, buffer: &mut self.buffer };
        self.open.retain_mut(|open| {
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

    fn wait_for_sockets(&mut self, mut sleep: Duration) -> io::Result<()> {
        let mut sockets = Vec::new();
        let mut owners = Vec::new();
        for (position, open) in self.open.iter().enumerate() {
            sleep = sleep.min(open.connection.longest_wait());
            sockets.extend(open.connection.awaited_sockets());
            owners.resize(sockets.len(), position);
        }
        for (directions, owner) in readiness::wait(&sockets, sleep)?.into_iter().zip(owners) {
            self.open[owner].connection.mark_ready(directions);
        }
        Ok(())
    }

    fn connection_for(&mut self, request: &Request) -> Result<&mut Connection, TransportError> {
        let server = request.server();
        let is_shared = !request.needs_own_connection()
            && !self.has_connection_per_request
            && !self.single_use_servers.contains(&server);
        // A close that is noticed before anything is sent costs no more than dialling.
        self.open.retain_mut(|open| open.server != server || !open.connection.has_gone_stale());

        let is_usable =
            |open: &OpenConnection| is_shared && open.is_shared && open.server == server;
        let position = match self.open.iter().position(is_usable) {
            Some(position) => position,
            None => {
                let connection = Connection::dial(request, self.tls)?;
                self.open.push(OpenConnection { server, is_shared, connection });
                self.open.len() - 1
            }
        };
        Ok(&mut self.open[position].connection)
    }
}
