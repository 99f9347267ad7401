//! Stands in front of a server on loopback, and records what that server could see.

use std::io::{BufRead, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// What was seen of one connection.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Seen {
    /// Each request up to its body, without the line that names the host.
    pub(crate) heads: Vec<String>,
    pub(crate) sent: usize,
    pub(crate) received: usize,
}

/// Looks at all that the client has sent on a connection, and says whether the latest bytes are passed on. If they
/// are not, the connection is closed once the earlier requests have their responses.
type Gate = dyn Fn(&[u8]) -> bool + Send + Sync;

pub(crate) struct Relay {
    pub(crate) url: String,
    connections: Arc<Mutex<Vec<Arc<Connection>>>>,
}

struct Connection {
    client: TcpStream,
    record: Mutex<Record>,
}

#[derive(Default)]
struct Record {
    sent: Vec<u8>,
    received: Vec<u8>,
    is_closed: bool,
}

impl Relay {
    pub(crate) fn new(upstream: &str) -> Self {
        Self::with_gate(upstream, |_| true)
    }

    pub(crate) fn with_gate(
        upstream: &str,
        gate: impl Fn(&[u8]) -> bool + Send + Sync + 'static,
    ) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", socket.local_addr().unwrap());
        let upstream = upstream.trim_start_matches("http://").to_owned();
        let relay = Self { url, connections: Arc::default() };
        let connections = Arc::clone(&relay.connections);
        let gate = Arc::new(gate);
        std::thread::spawn(move || {
            for client in socket.incoming().map(Result::unwrap) {
                let server = TcpStream::connect(&upstream).unwrap();
                let connection = Arc::new(Connection { client, record: Mutex::default() });
                connections.lock().unwrap().push(Arc::clone(&connection));
                let gate = Arc::clone(&gate);
                std::thread::spawn(move || connection.relay(&server, &*gate));
            }
        });
        relay
    }

    /// How many connections are open.
    pub(crate) fn open_count(&self) -> usize {
        let connections = self.connections.lock().unwrap();
        connections.iter().filter(|open| !open.record.lock().unwrap().is_closed).count()
    }

    /// Closes every connection, as a proxy does with idle ones.
    pub(crate) fn hang_up(&self) {
        for connection in self.connections.lock().unwrap().iter() {
            _ = connection.client.shutdown(Shutdown::Both);
        }
    }

    /// The body of each query since the last [`take_closed`](Self::take_closed).
    pub(crate) fn queries(&self) -> Vec<Vec<u8>> {
        let connections = self.connections.lock().unwrap();
        let requests =
            connections.iter().flat_map(|open| whole_messages(&open.record.lock().unwrap().sent));
        requests.map(|(_, body)| body).filter(|body| !body.is_empty()).collect()
    }

    /// The connections since the last call, in order, once they are all closed.
    #[track_caller]
    pub(crate) fn take_closed(&self) -> Vec<Seen> {
        // Less than the time after which a client or a server drops an idle connection by default.
        for _ in 0..2000 {
            if self.open_count() == 0 {
                let connections = std::mem::take(&mut *self.connections.lock().unwrap());
                return connections.iter().map(|connection| connection.seen()).collect();
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        panic!("the client keeps a connection open");
    }
}

impl Connection {
    fn relay(&self, server: &TcpStream, gate: &Gate) {
        std::thread::scope(|scope| {
            scope.spawn(|| {
                pass(server, &self.client, |bytes| {
                    self.record.lock().unwrap().received.extend(bytes);
                    true
                });
            });
            let mut sent = Vec::new();
            pass(&self.client, server, |bytes| {
                self.record.lock().unwrap().sent.extend(bytes);
                sent.extend(bytes);
                let is_passed = gate(&sent);
                if !is_passed {
                    self.wait_for_responses(
                        whole_messages(&sent[..sent.len() - bytes.len()]).len(),
                    );
                }
                is_passed
            });
            self.record.lock().unwrap().is_closed = true;
        });
    }

    fn wait_for_responses(&self, count: usize) {
        while whole_messages(&self.record.lock().unwrap().received).len() < count {
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    fn seen(&self) -> Seen {
        let record = self.record.lock().unwrap();
        let heads = whole_messages(&record.sent).into_iter().map(|(head, _)| head).collect();
        Seen { heads, sent: record.sent.len(), received: record.received.len() }
    }
}

/// The head and the body of each request or response that `bytes` hold to its end.
pub(crate) fn whole_messages(mut bytes: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut messages = Vec::new();
    while let Some(end) = bytes.windows(4).position(|window| window == b"\r\n\r\n") {
        let lines = bytes[..end].lines().map(Result::unwrap);
        let head: Vec<_> = lines.filter(|line| !line.starts_with("host:")).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: "));
        let length = length.map_or(0, |length| length.parse().unwrap());
        let Some((body, rest)) = bytes[end + 4..].split_at_checked(length) else { break };
        messages.push((head.join("\n"), body.to_vec()));
        bytes = rest;
    }
    messages
}

/// The method and the route of each request, for each connection.
pub(crate) fn requests(seen: &[Seen]) -> Vec<Vec<&str>> {
    fn route(head: &str) -> &str {
        head.split(" HTTP").next().unwrap().split('?').next().unwrap()
    }
    seen.iter().map(|seen| seen.heads.iter().map(|head| route(head)).collect()).collect()
}

/// Passes bytes on until `from` is closed, or until `note` returns false for them.
fn pass(mut from: &TcpStream, mut to: &TcpStream, mut note: impl FnMut(&[u8]) -> bool) {
    _ = to.set_nodelay(true);
    let mut buffer = vec![0; 64 << 10];
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && note(&buffer[..count])
    {
        _ = to.write_all(&buffer[..count]);
    }
    _ = to.shutdown(Shutdown::Write);
}
