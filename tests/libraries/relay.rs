//! Stands in front of a server on loopback, and records what that server could see.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// What was seen of one connection.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Seen {
    /// The first request up to its body, without the line that names the host.
    pub(crate) head: String,
    pub(crate) sent: usize,
    pub(crate) received: usize,
    pub(crate) is_closed: bool,
}

pub(crate) struct Relay {
    pub(crate) url: String,
    connections: Arc<Mutex<Vec<Arc<Mutex<Seen>>>>>,
}

impl Relay {
    pub(crate) fn new(upstream: &str) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", socket.local_addr().unwrap());
        let upstream = upstream.trim_start_matches("http://").to_owned();
        let relay = Self { url, connections: Arc::default() };
        let connections = Arc::clone(&relay.connections);
        std::thread::spawn(move || {
            for client in socket.incoming().map(Result::unwrap) {
                let server = TcpStream::connect(&upstream).unwrap();
                let seen = Arc::<Mutex<Seen>>::default();
                connections.lock().unwrap().push(Arc::clone(&seen));
                std::thread::spawn(move || record(&client, &server, &seen));
            }
        });
        relay
    }

    /// The connections since the last call, in order, once the client has closed them all.
    #[track_caller]
    pub(crate) fn take_closed(&self) -> Vec<Seen> {
        let connections = std::mem::take(&mut *self.connections.lock().unwrap());
        // Far less than the time after which a server drops an idle connection.
        for _ in 0..2000 {
            let seen: Vec<_> =
                connections.iter().map(|seen| seen.lock().unwrap().clone()).collect();
            if seen.iter().all(|seen| seen.is_closed) {
                return seen;
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        panic!("the client keeps a connection open");
    }
}

fn record(client: &TcpStream, server: &TcpStream, seen: &Mutex<Seen>) {
    std::thread::scope(|scope| {
        scope.spawn(|| pass(server, client, |bytes| seen.lock().unwrap().received += bytes.len()));
        let mut sent = Vec::new();
        pass(client, server, |bytes| sent.extend(bytes));

        let text = String::from_utf8_lossy(&sent);
        let head = text.lines().take_while(|line| !line.is_empty());
        let mut seen = seen.lock().unwrap();
        seen.head = head.filter(|line| !line.starts_with("host:")).collect::<Vec<_>>().join("\n");
        seen.sent = sent.len();
        seen.is_closed = true;
    });
}

/// Passes bytes on until `from` is closed.
fn pass(mut from: &TcpStream, mut to: &TcpStream, mut note: impl FnMut(&[u8])) {
    let mut buffer = vec![0; 64 << 10];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        note(&buffer[..count]);
        _ = to.write_all(&buffer[..count]);
    }
    _ = to.shutdown(Shutdown::Write);
}
