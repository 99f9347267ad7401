//! Stands in front of a server on loopback, and notes the times and the bytes of each connection. It can also delay
//! them, as a long link would.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

/// What happened on one connection, as seen from the client's end of the link.
#[derive(Debug)]
pub struct Connection {
    /// A new one starts whenever the client sends after it has received.
    pub round_trips: Vec<RoundTrip>,
    /// When the client closed the connection.
    pub closed: Instant,
}

/// Some bytes from the client, and the server's reply to them.
#[derive(Debug)]
pub struct RoundTrip {
    /// When the first byte came from the client.
    pub asked: Instant,
    /// When the last byte of the reply went to the client.
    pub last_byte: Instant,
    /// In both directions.
    pub bytes: usize,
    /// From the client alone.
    sent_bytes: usize,
}

impl Connection {
    /// All its bytes, in both directions.
    pub fn bytes(&self) -> usize {
        self.round_trips.iter().map(|round_trip| round_trip.bytes).sum()
    }

    /// The bytes that the client sent.
    pub fn sent_bytes(&self) -> usize {
        self.round_trips.iter().map(|round_trip| round_trip.sent_bytes).sum()
    }
}

/// Returns its address, and each connection once the client has closed it.
pub fn start_relay(upstream: String) -> Result<(String, mpsc::Receiver<Connection>)> {
    start_slow_relay(upstream, Duration::ZERO)
}

/// The same, with `delay` added each way. A new connection first waits for twice that, as TCP's handshake would.
pub fn start_slow_relay(
    upstream: String,
    delay: Duration,
) -> Result<(String, mpsc::Receiver<Connection>)> {
    let socket = TcpListener::bind("127.0.0.1:0")?;
    let address = socket.local_addr()?.to_string();
    let (sender, connections) = mpsc::channel();
    thread::spawn(move || {
        for client in socket.incoming().flatten() {
            let upstream = upstream.clone();
            let sender = sender.clone();
            thread::spawn(move || {
                sender.send(relay(&client, &upstream, delay).expect("the relay failed"))
            });
        }
    });
    Ok((address, connections))
}

fn relay(client: &TcpStream, upstream: &str, delay: Duration) -> io::Result<Connection> {
    let server = &TcpStream::connect(upstream)?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    thread::sleep(2 * delay);
    let round_trips = Mutex::new(Vec::<RoundTrip>::new());
    let note = |bytes: usize, is_reply: bool| {
        let now = Instant::now();
        let mut round_trips = round_trips.lock().expect("the relay failed");
        match round_trips.last_mut() {
            Some(last) if is_reply || last.bytes == last.sent_bytes => {
                last.last_byte = now;
                last.bytes += bytes;
                last.sent_bytes += if is_reply { 0 } else { bytes };
            }
            _ => {
                round_trips.push(RoundTrip { asked: now, last_byte: now, bytes, sent_bytes: bytes })
            }
        }
    };
    let closed = thread::scope(|scope| {
        scope.spawn(|| pass(server, client, delay, |_| {}, |bytes| note(bytes, true)));
        let closed = pass(client, server, delay, |bytes| note(bytes, false), |_| {});
        _ = server.shutdown(Shutdown::Both);
        closed
    });
    Ok(Connection { round_trips: round_trips.into_inner().expect("the relay failed"), closed })
}

/// Passes bytes on after `delay`, until `from` is closed, and returns when that was. The two functions are told
/// the length of each piece as it comes in and as it goes out.
fn pass(
    mut from: &TcpStream,
    mut to: &TcpStream,
    delay: Duration,
    on_read: impl Fn(usize),
    on_write: impl Fn(usize) + Sync,
) -> Instant {
    let mut write = |piece: &[u8]| {
        on_write(piece.len());
        _ = to.write_all(piece);
    };
    let mut buffer = vec![0; 256 << 10];
    let mut read_all = |forward: &mut dyn FnMut(&[u8])| {
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            on_read(count);
            forward(&buffer[..count]);
        }
        Instant::now()
    };
    if delay.is_zero() {
        return read_all(&mut write);
    }
    let (sender, in_transit) = mpsc::channel::<(Instant, Vec<u8>)>();
    thread::scope(|scope| {
        scope.spawn(move || {
            for (due, piece) in in_transit {
                thread::sleep(due.saturating_duration_since(Instant::now()));
                write(&piece);
            }
        });
        read_all(&mut move |piece| _ = sender.send((Instant::now() + delay, piece.to_vec())))
    })
}
