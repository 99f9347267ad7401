//! One request on a connection of its own, from dialling to the end of the response.

use std::io::{self, ErrorKind, IoSlice};

use bytes::{Buf, Bytes};
use mio::{Registry, Token};
use pssr_client::{Event, Request, TransportError};
use rustls::ClientConnection;

use super::dial::Dialler;
use super::message::{self, ResponseParser};
use super::resolver::Resolver;
use super::stream::Stream;
use super::tls::Tls;

/// The most reads in one turn. It bounds a turn even if a server sends TLS records with nothing in them.
const MOST_READS: usize = 128;

/// What all the connections of an exchange share.
pub(super) struct Context<'a> {
    pub(super) registry: &'a Registry,
    pub(super) resolver: &'a mut Resolver,
    pub(super) buffer: &'a mut [u8],
}

pub(super) struct Connection {
    /// Whether the socket may have more to give or take. The system says so only once, when that becomes true.
    pub(super) is_ready: bool,
    state: State,
    has_reported_connected: bool,
    /// What is left to send of the request.
    head: Bytes,
    body: Bytes,
    parser: ResponseParser,
}

enum State {
    Dialling(Dialler, Option<Box<ClientConnection>>),
    Open(Stream),
}

impl Connection {
    pub(super) fn new(request: &Request, token: Token, tls: &Tls) -> Result<Self, TransportError> {
        let endpoint = request.endpoint();
        let session = endpoint.is_https().then(|| tls.new_session(request)).transpose()?;
        let (head, parser) = message::begin(request)?;
        Ok(Self {
            is_ready: true,
            state: State::Dialling(Dialler::new(endpoint, token), session.map(Box::new)),
            has_reported_connected: false,
            head,
            body: request.body().cloned().unwrap_or_default(),
            parser,
        })
    }

    pub(super) fn has_ended(&self) -> bool {
        self.parser.has_ended()
    }

    /// Closes the connection. If it never opened, the server may have moved, so its name is resolved afresh.
    pub(super) fn abort(self, resolver: &mut Resolver) {
        if let State::Dialling(dialler, _) = self.state {
            dialler.forget_addresses(resolver);
        }
    }

    /// Does what can be done without waiting, up to one buffer of reading.
    pub(super) fn take_turn(
        &mut self,
        context: &mut Context<'_>,
        report: &mut dyn FnMut(Event),
    ) -> Result<(), TransportError> {
        if let State::Dialling(dialler, session) = &mut self.state {
            self.is_ready = false;
            let Some(socket) = dialler.poll(context.registry, context.resolver)? else {
                return Ok(());
            };
            self.state = State::Open(Stream::new(socket, session.take()));
            self.is_ready = true;
        }
        if self.is_ready {
            // The response is read while the request is still being sent, because a refusal can come early.
            let has_sent = self.send(report);
            let has_received = self.receive(context.buffer, report)?;
            self.is_ready = has_sent || has_received;
        }
        Ok(())
    }

    /// Sends some of the request, and returns whether the socket took any.
    fn send(&mut self, report: &mut dyn FnMut(Event)) -> bool {
        let State::Open(stream) = &mut self.state else { return false };
        if !self.has_reported_connected && !stream.is_handshaking() {
            self.has_reported_connected = true;
            report(Event::Connected);
        }
        match stream.write(&[IoSlice::new(&self.head), IoSlice::new(&self.body)]) {
            Ok(count) => {
                let of_head = count.min(self.head.len());
                self.head.advance(of_head);
                self.body.advance(count - of_head);
                if count > of_head {
                    report(Event::Sent((count - of_head) as u64));
                }
                count > 0
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => false,
            Err(error) if error.kind() == ErrorKind::Interrupted => true,
            // The server may have refused and hung up. Reading finds either its refusal or the broken connection.
            Err(_) => {
                self.head.clear();
                self.body.clear();
                false
            }
        }
    }

    /// Reads and parses up to one `buffer` of the response, and returns whether anything came.
    fn receive(
        &mut self,
        buffer: &mut [u8],
        report: &mut dyn FnMut(Event),
    ) -> Result<bool, TransportError> {
        let State::Open(stream) = &mut self.state else { return Ok(false) };
        let mut filled = 0;
        let mut reads = 0;
        let mut end = None;
        while end.is_none() && filled < buffer.len() && reads < MOST_READS {
            match stream.read(&mut buffer[filled..]) {
                Ok(0) => end = Some(Ok(())),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => end = Some(Err(error)),
            }
            reads += 1;
        }
        self.parser.parse(&buffer[..filled], report)?;
        let Some(end) = end else { return Ok(reads > 0) };
        self.parser.parse_end_of_stream();
        if self.parser.has_ended() {
            // How a server closes after its whole response does not matter.
            return Ok(true);
        }
        Err(classify(&end.err().unwrap_or_else(|| ErrorKind::UnexpectedEof.into())))
    }
}

fn classify(error: &io::Error) -> TransportError {
    match error.kind() {
        ErrorKind::InvalidData => TransportError::Protocol(format!("TLS failed: {error}")),
        ErrorKind::UnexpectedEof => TransportError::Broken("the connection was cut".into()),
        _ => TransportError::Broken(error.to_string()),
    }
}
