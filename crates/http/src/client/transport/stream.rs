//! A non-blocking socket, with or without TLS.

use std::io::{self, ErrorKind, IoSlice, Read, Write};

use mio::net::TcpStream;
use rustls::ClientConnection;

pub(super) struct Stream {
    socket: TcpStream,
    tls: Option<Box<ClientConnection>>,
}

impl Stream {
    pub(super) fn new(socket: TcpStream, tls: Option<Box<ClientConnection>>) -> Self {
        Self { socket, tls }
    }

    pub(super) fn is_handshaking(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.is_handshaking())
    }

    /// Writes some of `pieces`, which may be empty, and whatever TLS itself has to send.
    pub(super) fn write(&mut self, pieces: &[IoSlice<'_>]) -> io::Result<usize> {
        let is_empty = pieces.iter().all(|piece| piece.is_empty());
        let Some(tls) = &mut self.tls else {
            return if is_empty { Ok(0) } else { self.socket.write_vectored(pieces) };
        };
        while tls.wants_write() {
            tls.write_tls(&mut self.socket)?;
        }
        if is_empty || tls.is_handshaking() {
            return Ok(0);
        }
        // The next call sends the records that this makes.
        tls.writer().write_vectored(pieces)
    }

    /// Reads as [`Read::read`] does. It fails with `Interrupted` if TLS records came that hold no bytes yet, and
    /// with `InvalidData` if TLS fails.
    pub(super) fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(tls) = &mut self.tls else { return self.socket.read(buffer) };
        match tls.reader().read(buffer) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            outcome => return outcome,
        }
        tls.read_tls(&mut self.socket)?;
        if let Err(error) = tls.process_new_packets() {
            // This sends the alert that tells the server's operator what was wrong.
            _ = tls.write_tls(&mut self.socket);
            return Err(io::Error::new(ErrorKind::InvalidData, error));
        }
        Err(ErrorKind::Interrupted.into())
    }
}
