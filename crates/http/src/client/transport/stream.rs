//! A non-blocking socket, with or without TLS.

use std::io::{self, ErrorKind, IoSlice, Read, Write};
use std::net::Shutdown;

use mio::net::TcpStream;
use rustls::ClientConnection;

/// The most reads in one turn. It bounds a turn even if a server sends TLS records with nothing in them.
pub(super) const MOST_READS: usize = 128;

pub(super) struct Stream {
    socket: TcpStream,
    tls: Option<Box<ClientConnection>>,
}

impl Stream {
    pub(super) fn new(socket: TcpStream, tls: Option<Box<ClientConnection>>) -> Self {
        Self { socket, tls }
    }

    pub(super) fn socket(&self) -> &TcpStream {
        &self.socket
    }

    /// Whether the server has neither closed the connection nor sent anything. Call it only while no response is
    /// due, since it discards what it reads.
    pub(super) fn is_quiet(&mut self) -> bool {
        let mut errors =
            (0..MOST_READS).map(|_| self.read(&mut [0]).err().map(|error| error.kind()));
        errors.find(|&error| error != Some(ErrorKind::Interrupted))
            == Some(Some(ErrorKind::WouldBlock))
    }

    pub(super) fn is_handshaking(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.is_handshaking())
    }

    /// Whether TLS holds records that the socket has not taken yet.
    pub(super) fn has_unsent_records(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.wants_write())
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
        let count = tls.writer().write_vectored(pieces)?;
        match tls.write_tls(&mut self.socket) {
            Err(error) if is_lasting(&error) => Err(error),
            // The next call sends any records that are left.
            _ => Ok(count),
        }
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

/// Whether a write that has failed with `error` would fail again, however long the caller waited.
pub(super) fn is_lasting(error: &io::Error) -> bool {
    !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Drop for Stream {
    /// Ends the connection even if a child of `fork` has inherited the socket, which closing it would not.
    fn drop(&mut self) {
        _ = self.socket.shutdown(Shutdown::Both);
    }
}
