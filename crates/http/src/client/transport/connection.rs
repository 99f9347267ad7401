//! One connection, from dialling to its close, and the requests that it carries.
//!
//! A request is sent without waiting for the responses to earlier ones, which HTTP/1.1 calls pipelining, and the
//! server answers in the same order. So the queries of several lookups take one round trip together.
//!
//! When a connection fails, the request at the front of its queue gets the cause. The requests behind it were only
//! waiting, so they get [`TransportError::Closed`], and the exchange sends them again. So does the one at the front,
//! if the connection was shared and merely ended before its response began.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, IoSlice};
use std::time::Duration;

use bytes::{Buf, Bytes};
use mio::net::TcpStream;
use pssr_client::{Event, Request, RequestId, TransportError};
use rustls::ClientConnection;

use super::dial::Dialler;
use super::message::{self, ResponseParser};
use super::readiness::Directions;
use super::resolver::Resolver;
use super::stream::{MOST_READS, Stream, is_lasting};
use super::tls::Tls;

/// The most that is read from one connection before the others get their turn.
const MOST_READ_BYTES: usize = 256 << 10;

/// What has happened to the requests, and has not been reported to the exchange yet.
pub(super) type Reports = Vec<(RequestId, Event)>;

/// What all the connections of an exchange share.
pub(super) struct Context<'a> {
    pub(super) resolver: &'a mut Resolver,
    /// It grows whenever it has been filled, up to [`MOST_READ_BYTES`].
    pub(super) buffer: &'a mut Vec<u8>,
}

pub(super) struct Connection {
    /// What the next turn is to try.
    ready: Directions,
    state: State,
    /// The requests whose responses have not ended, the oldest first.
    queue: VecDeque<QueuedRequest>,
    has_carried_response: bool,
    has_write_failed: bool,
}

enum State {
    Dialling(Dialler, Option<Box<ClientConnection>>),
    Open(Stream),
}

pub(super) struct QueuedRequest {
    id: RequestId,
    has_reported_connected: bool,
    /// What is left to send of the request.
    head: Bytes,
    body: Bytes,
    parser: ResponseParser,
}

/// Why a connection can carry nothing more.
pub(super) enum Ending {
    /// The server said in its first response that it would close, so it probably does so after every one.
    SingleUse,
    /// The request at the front of the queue, if there is one, is not the cause.
    Closed,
    Failed(TransportError),
}

impl QueuedRequest {
    pub(super) fn new(id: RequestId, request: &Request) -> Result<Self, TransportError> {
        let (head, parser) = message::begin(request)?;
        let body = request.body().cloned().unwrap_or_default();
        Ok(Self { id, has_reported_connected: false, head, body, parser })
    }

    fn is_sent(&self) -> bool {
        self.head.is_empty() && self.body.is_empty()
    }
}

impl Connection {
    /// Starts to dial the server of `request`.
    pub(super) fn dial(request: &Request, tls: &Tls) -> Result<Self, TransportError> {
        let endpoint = request.endpoint();
        let session = endpoint.is_https().then(|| tls.new_session(request)).transpose()?;
        Ok(Self::new(State::Dialling(Dialler::new(endpoint), session.map(Box::new))))
    }

    /// Goes on with the `stream` of an earlier job.
    pub(super) fn resume(stream: Stream) -> Self {
        Self { has_carried_response: true, ..Self::new(State::Open(stream)) }
    }

    fn new(state: State) -> Self {
        Self {
            ready: Directions::default(),
            state,
            queue: VecDeque::new(),
            has_carried_response: false,
            has_write_failed: false,
        }
    }

    pub(super) fn push(&mut self, request: QueuedRequest) {
        self.queue.push_back(request);
        self.ready.writing = true;
    }

    /// The sockets to wait for before the next turn, each with the directions in which it would make progress.
    pub(super) fn awaited_sockets(&self) -> impl Iterator<Item = (&TcpStream, Directions)> {
        let (sockets, directions) = match &self.state {
            State::Dialling(dialler, _) => (dialler.attempts(), Directions::WRITING),
            State::Open(stream) => {
                let directions = Directions { reading: true, writing: self.has_bytes_for(stream) };
                (std::slice::from_ref(stream.socket()), directions)
            }
        };
        sockets.iter().map(move |socket| (socket, directions))
    }

    fn has_bytes_for(&self, stream: &Stream) -> bool {
        let has_unsent_request = self.queue.back().is_some_and(|request| !request.is_sent());
        let can_send_request = has_unsent_request && !stream.is_handshaking();
        !self.has_write_failed && (can_send_request || stream.has_unsent_records())
    }

    /// How long the next turn can wait for those sockets.
    pub(super) fn longest_wait(&self) -> Duration {
        match &self.state {
            _ if self.ready.reading || self.ready.writing => Duration::ZERO,
            State::Dialling(dialler, _) => dialler.longest_wait(),
            State::Open(_) => Duration::MAX,
        }
    }

    /// Takes note that one of those sockets is ready in these `directions`.
    pub(super) fn mark_ready(&mut self, directions: Directions) {
        self.ready.reading |= directions.reading;
        self.ready.writing |= directions.writing;
    }

    pub(super) fn carries(&self, id: RequestId) -> bool {
        self.queue.iter().any(|request| request.id == id)
    }

    pub(super) fn is_idle(&self) -> bool {
        self.queue.is_empty()
    }

    /// Whether the connection is idle, and the server has closed it or sent something since its last turn.
    pub(super) fn has_gone_stale(&mut self) -> bool {
        match &mut self.state {
            State::Open(stream) if self.queue.is_empty() => !stream.is_quiet(),
            _ => false,
        }
    }

    /// The stream, if a later job can go on with it.
    pub(super) fn into_idle_stream(self) -> Option<Stream> {
        match self.state {
            State::Open(stream) if self.queue.is_empty() => Some(stream),
            _ => None,
        }
    }

    /// If the connection never opened, the server may have moved, so its name is to be resolved afresh.
    pub(super) fn forget_addresses_if_dialling(&self, resolver: &mut Resolver) {
        if let State::Dialling(dialler, _) = &self.state {
            dialler.forget_addresses(resolver);
        }
    }

    /// Fails every request in the queue, as the top of this module describes.
    pub(super) fn fail_queue(&mut self, ending: Ending, reports: &mut Reports) {
        let closed = || TransportError::Closed("the connection was closed".into());
        let mut error = match ending {
            Ending::Failed(error) => error,
            Ending::SingleUse | Ending::Closed => closed(),
        };
        for request in self.queue.drain(..) {
            reports.push((request.id, Event::Failed(error.clone())));
            // Dialling again at once would not help those that wait for an unreachable server.
            if !matches!(error, TransportError::Unreachable(_)) {
                error = closed();
            }
        }
    }

    /// Does what can be done without waiting, up to one buffer of reading.
    pub(super) fn take_turn(
        &mut self,
        context: &mut Context<'_>,
        reports: &mut Reports,
    ) -> Result<(), Ending> {
        let mut ready = std::mem::take(&mut self.ready);
        if let State::Dialling(dialler, session) = &mut self.state {
            let dialled = dialler.poll(context.resolver);
            let Some(socket) = dialled.map_err(Ending::Failed)? else { return Ok(()) };
            self.state = State::Open(Stream::new(socket, session.take()));
            ready.writing = true;
        }
        if ready.writing {
            self.send(reports);
        }
        // The response is read while the request is still being sent, because a refusal can come early.
        if ready.reading {
            // What is left may lie within TLS, where waiting for the socket would not find it.
            self.ready.reading = self.receive(context.buffer, reports)?;
        }
        Ok(())
    }

    /// Sends some of the first request that is not wholly sent.
    fn send(&mut self, reports: &mut Reports) {
        let State::Open(stream) = &mut self.state else { return };
        if self.has_write_failed {
            return;
        }
        let written = match self.queue.iter_mut().find(|request| !request.is_sent()) {
            Some(request) => write_request(stream, request, reports),
            // TLS may still hold the end of the last request.
            None => stream.write(&[]),
        };
        // The server may have refused and hung up. Reading finds either its refusal or the broken connection.
        self.has_write_failed = written.is_err_and(|error| is_lasting(&error));
    }

    /// Reads and parses up to one `buffer` of the responses, and returns whether it had to stop before all was read.
    fn receive(&mut self, buffer: &mut Vec<u8>, reports: &mut Reports) -> Result<bool, Ending> {
        let State::Open(stream) = &mut self.state else { return Ok(false) };
        let mut filled = 0;
        let mut reads = 0;
        let mut end = None;
        while end.is_none() && filled < buffer.len() && reads < MOST_READS {
            match stream.read(&mut buffer[filled..]) {
                Ok(0) => end = Some(ErrorKind::UnexpectedEof.into()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => end = Some(error),
            }
            reads += 1;
        }
        self.parse(&buffer[..filled], reports)?;
        let is_full = filled == buffer.len();
        if is_full {
            buffer.resize((2 * filled).min(MOST_READ_BYTES), 0);
        }
        match end {
            Some(cause) => Err(self.parse_end_of_stream(&cause, reports)),
            None => Ok(is_full || reads == MOST_READS),
        }
    }

    /// Gives `bytes` to the responses that they belong to.
    fn parse(&mut self, mut bytes: &[u8], reports: &mut Reports) -> Result<(), Ending> {
        while !bytes.is_empty() {
            // Bytes that nobody has asked for must not be taken for the next response.
            let request = self.queue.front_mut().ok_or(Ending::Closed)?;
            let mut report = |event| reports.push((request.id, event));
            bytes = request.parser.parse(bytes, &mut report).map_err(Ending::Failed)?;
            self.end_response_if_whole(reports)?;
        }
        Ok(())
    }

    /// Takes the first request off the queue if its response is whole. Fails if no other response can follow.
    fn end_response_if_whole(&mut self, reports: &mut Reports) -> Result<(), Ending> {
        let Some(request) = self.queue.pop_front_if(|request| request.parser.has_ended()) else {
            return Ok(());
        };
        reports.push((request.id, Event::End));
        let is_first = !std::mem::replace(&mut self.has_carried_response, true);
        match request.parser.announces_close() {
            true if is_first => Err(Ending::SingleUse),
            // After an early refusal, the server would take the next request for the rest of this one's body.
            false if request.is_sent() => Ok(()),
            _ => Err(Ending::Closed),
        }
    }

    /// Works out what the end of the stream, through `cause`, means for the first request of the queue.
    fn parse_end_of_stream(&mut self, cause: &io::Error, reports: &mut Reports) -> Ending {
        // A proxy that takes one request a connection may reset it over the others, before its response is out.
        let is_shared = self.has_carried_response || self.queue.len() > 1;
        let Some(QueuedRequest { parser, .. }) = self.queue.front_mut() else {
            return Ending::Closed;
        };
        parser.parse_end_of_stream();
        if parser.has_ended() {
            // How a server closes after its whole response does not matter.
            return self.end_response_if_whole(reports).err().unwrap_or(Ending::Closed);
        }
        Ending::Failed(match cause.kind() {
            ErrorKind::InvalidData => TransportError::Protocol(format!("TLS failed: {cause}")),
            _ if is_shared && !parser.has_begun() => return Ending::Closed,
            ErrorKind::UnexpectedEof => TransportError::Broken("the connection was cut".into()),
            _ => TransportError::Broken(cause.to_string()),
        })
    }
}

/// Writes some of `request`, and returns how many bytes `stream` took.
fn write_request(
    stream: &mut Stream,
    request: &mut QueuedRequest,
    reports: &mut Reports,
) -> io::Result<usize> {
    if !request.has_reported_connected && !stream.is_handshaking() {
        request.has_reported_connected = true;
        reports.push((request.id, Event::Connected));
    }
    let count = stream.write(&[IoSlice::new(&request.head), IoSlice::new(&request.body)])?;
    let of_head = count.min(request.head.len());
    request.head.advance(of_head);
    request.body.advance(count - of_head);
    if count > of_head {
        reports.push((request.id, Event::Sent((count - of_head) as u64)));
    }
    Ok(count)
}
