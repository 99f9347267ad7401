//! Clients that are slow, that send malformed requests, or that leave early. The server may respond to them in
//! any way, as long as it keeps running.

use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::thread::sleep;
use std::time::Duration;

use rand::prelude::*;

/// Sends one request to `address` that misbehaves in a random way. `query` is a valid query to start from.
pub(crate) fn send_bad_request(address: &str, query: &[u8]) -> io::Result<()> {
    let mut stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(Duration::from_secs(3)))?;
    stream.set_write_timeout(Some(Duration::from_secs(3)))?;
    let head = |length: usize| {
        format!("POST /v1/answer HTTP/1.1\r\nhost: here\r\ncontent-length: {length}\r\n\r\n")
            .into_bytes()
    };
    let mut request = [head(query.len()), query.to_vec()].concat();
    let mut random = rand::rng();
    let position = random.random_range(0..request.len());
    match random.random_range(0..7) {
        0 => random.fill_bytes(&mut request),
        1 => request[position] ^= 1,
        2 => request.truncate(position),
        3 => request = head(1 << 40),
        4 => request = [&b"GET /"[..], &[b'a'; 100_000]].concat(),
        5 => return stream.write_all(&request),
        _ => {}
    }
    stream.write_all(&request)?;
    for _ in 0..random.random_range(1..30) {
        if stream.read(&mut [0; 100])? == 0 {
            break;
        }
        sleep(Duration::from_millis(300));
    }
    Ok(())
}
