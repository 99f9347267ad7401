//! The loop between an exchange and its connections.

use std::collections::BTreeMap;
use std::io;
use std::time::{Duration, Instant};

use mio::{Events, Poll, Token};
use pssr_client::{Action, Error, Event, Exchange, Request, RequestId};
use pssr_engine::Cancel;

use super::connection::{Connection, Context};
use super::resolver::Resolver;
use super::tls::Tls;

/// How often a waiting client looks whether it has been cancelled, or should dial another address.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// The most that is read from one connection before the others get their turn.
const READ_BYTES: usize = 256 << 10;

/// How a client reaches its servers.
#[derive(Debug, Clone, Default)]
pub(crate) struct Transport {
    pub(crate) tls: Tls,
    pub(crate) cancel: Cancel,
}

impl Transport {
    /// Carries out `exchange`, closes every connection, and only then works out its result. `progress` is told
    /// the bytes of a download that have arrived, and their total.
    pub(crate) fn run<T>(
        &self,
        mut exchange: Exchange<T>,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<T, Error> {
        let network_failed = |cause| Error::local("cannot wait for the network", cause);
        let mut connections = Connections::new(&self.tls).map_err(network_failed)?;
        let clock = Instant::now();
        let mut reported_bytes = 0;
        while !self.cancel.is_triggered() {
            let mut events = Vec::new();
            let action = exchange.poll(clock.elapsed());
            let (received_bytes, total_bytes) = exchange.progress();
            if received_bytes != reported_bytes {
                reported_bytes = received_bytes;
                progress(received_bytes, total_bytes);
            }
            match action {
                Action::Send(id, request) => connections.start(id, &request, &mut events),
                Action::Abort(id) => connections.abort(id),
                Action::WaitUntil(time) => {
                    let sleep = time.saturating_sub(clock.elapsed()).min(LONGEST_SLEEP);
                    connections.advance(sleep, &mut events).map_err(network_failed)?;
                }
                _ => break,
            }
            for (id, event) in events {
                exchange.report(id, event);
            }
        }
        exchange.close(|| drop(connections)).finish()
    }
}

/// The open connections of one exchange. Dropping it closes them all.
struct Connections<'a> {
    open: BTreeMap<Token, (RequestId, Connection)>,
    started: usize,
    tls: &'a Tls,
    poll: Poll,
    readiness: Events,
    resolver: Resolver,
    buffer: Vec<u8>,
}

impl<'a> Connections<'a> {
    fn new(tls: &'a Tls) -> io::Result<Self> {
        let poll = Poll::new()?;
        Ok(Self {
            open: BTreeMap::new(),
            started: 0,
            tls,
            resolver: Resolver::new(poll.registry(), Token(usize::MAX))?,
            poll,
            readiness: Events::with_capacity(256),
            buffer: vec![0; READ_BYTES],
        })
    }

    fn start(&mut self, id: RequestId, request: &Request, events: &mut Vec<(RequestId, Event)>) {
        let token = Token(self.started);
        self.started += 1;
        match Connection::new(request, token, self.tls) {
            Ok(connection) => _ = self.open.insert(token, (id, connection)),
            Err(error) => events.push((id, Event::Failed(error))),
        }
    }

    fn abort(&mut self, id: RequestId) {
        for (_, (_, connection)) in self.open.extract_if(.., |_, (other, _)| *other == id) {
            connection.abort(&mut self.resolver);
        }
    }

    /// Waits up to `sleep` for any socket to become ready, and then gives each connection one turn. A connection
    /// whose request is over is closed here, before the exchange hears of that.
    fn advance(&mut self, sleep: Duration, events: &mut Vec<(RequestId, Event)>) -> io::Result<()> {
        let is_any_ready = self.open.values().any(|(_, connection)| connection.is_ready);
        let sleep = if is_any_ready { Duration::ZERO } else { sleep };
        match self.poll.poll(&mut self.readiness, Some(sleep)) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
        for ready in &self.readiness {
            if let Some((_, connection)) = self.open.get_mut(&ready.token()) {
                connection.is_ready = true;
            }
        }

        let mut context = Context {
            registry: self.poll.registry(),
            resolver: &mut self.resolver,
            buffer: &mut self.buffer,
        };
        self.open.retain(|_, (id, connection)| {
            let mut report = |event| events.push((*id, event));
            match connection.take_turn(&mut context, &mut report) {
                Ok(()) if connection.has_ended() => report(Event::End),
                Ok(()) => return true,
                Err(error) => report(Event::Failed(error)),
            }
            false
        });
        Ok(())
    }
}
