//! The loop between an exchange and its connections.

use std::time::{Duration, Instant};

use pssr_client::{Action, DEFAULT_KEEP_ALIVE, Error, Exchange};
use pssr_engine::Cancel;

use super::connections::Connections;
use super::idle::IdleConnections;
use super::tls::Tls;

/// How often a waiting client looks whether it has been cancelled.
const LONGEST_SLEEP: Duration = Duration::from_millis(50);

/// How a client reaches its servers.
#[derive(Debug, Clone, Default)]
pub(crate) struct Transport {
    pub(crate) tls: Tls,
    pub(crate) cancel: Cancel,
    /// How long a connection waits for the next job. It is zero outside a session.
    pub(crate) keep_alive: Duration,
    pub(crate) has_connection_per_request: bool,
    idle: IdleConnections,
}

impl Transport {
    /// The same settings, for jobs that hand their connections on to one another and to no other session.
    pub(crate) fn for_new_session(&self) -> Self {
        Self { keep_alive: DEFAULT_KEEP_ALIVE, idle: IdleConnections::default(), ..self.clone() }
    }

    /// Carries out `exchange`, closes or releases every connection, and only then works out its result. `progress`
    /// is told the bytes of a download that have arrived, and their total.
    pub(crate) fn run<T>(
        &self,
        exchange: Exchange<T>,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<T, Error> {
        let network_failed = |cause| Error::local("cannot wait for the network", cause);
        let mut exchange = exchange.with_keep_alive(self.keep_alive);
        let mut connections =
            Connections::new(&self.tls, &self.idle, self.has_connection_per_request);
        if self.keep_alive.is_zero() {
            // Jobs that ran side by side may have left more connections than this one has taken.
            self.idle.close_all();
        }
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
                Action::Abort(id) => connections.abort(id, &mut events),
                Action::Release { server, keep_for } => connections.release(server, keep_for),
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
