//! Stands in front of a server on loopback, and notes the times and the bytes of each connection.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::time::Instant;

use anyhow::{Context, Result};

/// What happened on one connection.
#[derive(Debug)]
pub struct Connection {
    /// When the client connected.
    pub opened: Instant,
    /// When the last byte of the response came.
    pub last_byte: Instant,
    /// When the client closed it.
    pub closed: Instant,
    /// In both directions.
    pub bytes: usize,
}

/// Returns its address, and each connection once the client has closed it.
pub fn start_relay(upstream: String) -> Result<(String, mpsc::Receiver<Connection>)> {
    let socket = TcpListener::bind("127.0.0.1:0")?;
    let address = socket.local_addr()?.to_string();
    let (sender, connections) = mpsc::channel();
    std::thread::spawn(move || {
        for client in socket.incoming().flatten() {
            let upstream = upstream.clone();
            let sender = sender.clone();
            std::thread::spawn(move || {
                sender.send(relay(&client, &upstream).expect("the relay failed"))
            });
        }
    });
    Ok((address, connections))
}

fn relay(client: &TcpStream, upstream: &str) -> Result<Connection> {
    let opened = Instant::now();
    let server = &TcpStream::connect(upstream)?;
    std::thread::scope(|scope| {
        let download = scope.spawn(|| pass(server, client));
        let (_, sent) = pass(client, server)?;
        let closed = Instant::now();
        _ = server.shutdown(Shutdown::Both);
        let (last_byte, received) = download.join().ok().context("the relay failed")??;
        Ok(Connection { opened, last_byte, closed, bytes: sent + received })
    })
}

/// Passes bytes on until `from` is closed, and returns when the last of them came, and their count.
fn pass(mut from: &TcpStream, mut to: &TcpStream) -> io::Result<(Instant, usize)> {
    to.set_nodelay(true)?;
    let mut buffer = vec![0; 256 << 10];
    let mut bytes = 0;
    let mut last_byte = Instant::now();
    while let count @ 1.. = from.read(&mut buffer)? {
        last_byte = Instant::now();
        bytes += count;
        to.write_all(&buffer[..count])?;
    }
    Ok((last_byte, bytes))
}
