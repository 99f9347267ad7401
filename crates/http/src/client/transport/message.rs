//! Writes the head of a request, and parses its response, by way of `ureq-proto`.

use bytes::{Bytes, BytesMut};
use pssr_client::{Event, Request, ResponseHead, TransportError};
use ureq_proto::BodyMode;
use ureq_proto::client::state::{RecvBody, RecvResponse};
use ureq_proto::client::{Call, RecvResponseResult, SendRequestResult};
use ureq_proto::http;

/// The most bytes in the head of a response, or in one line of a chunked body's framing.
const MOST_UNPARSED_BYTES: usize = 64 << 10;

/// Returns the head of `request` as it is sent, and the parser for its response.
///
/// The request carries no `Expect` header. That would cost a round trip, and is not needed where the response is
/// read during the upload.
pub(super) fn begin(request: &Request) -> Result<(Bytes, ResponseParser), TransportError> {
    let mut builder = http::Request::builder().method(request.method()).uri(request.url());
    for (name, value) in request.headers() {
        builder = builder.header(name, value);
    }
    if let Some(body) = request.body() {
        builder = builder.header("content-length", body.len());
    }
    let built = builder.header("user-agent", "pssr").body(()).map_err(not_http)?;
    let mut call = Call::new(built).map_err(not_http)?.proceed();

    let mut head = Vec::new();
    // This holds the longest line, which has a token of 4 KiB or the URL.
    let mut line = vec![0; 4200 + request.url().len()];
    while !call.can_proceed() {
        let count = call.write(&mut line).map_err(not_http)?;
        head.extend_from_slice(&line[..count]);
    }
    let call = match call.proceed().map_err(not_http)? {
        Some(SendRequestResult::RecvResponse(call)) => Some(call),
        Some(SendRequestResult::SendBody(mut call)) => {
            // The connection sends the body as it is, so the parser only has to know its length.
            call.consume_direct_write(request.body().map_or(0, Bytes::len)).map_err(not_http)?;
            call.proceed()
        }
        _ => None,
    };
    let call = call.ok_or_else(|| not_http("the request cannot be written"))?;
    let parser = ResponseParser {
        state: State::Head(call),
        has_begun: false,
        announces_close: false,
        unparsed: Vec::new(),
        body: BytesMut::new(),
    };
    Ok((head.into(), parser))
}

pub(super) struct ResponseParser {
    state: State,
    has_begun: bool,
    announces_close: bool,
    /// The start of a head or of a line of framing, whose rest has not arrived.
    unparsed: Vec<u8>,
    /// Room for the next piece of the body. Its memory is used again once the last piece has been dropped, since
    /// fresh memory would cost a page fault for every 4 KiB.
    body: BytesMut,
}

enum State {
    Head(Call<RecvResponse>),
    Body(Call<RecvBody>),
    Ended,
}

impl ResponseParser {
    pub(super) fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended)
    }

    /// Whether any byte of the response has arrived.
    pub(super) fn has_begun(&self) -> bool {
        self.has_begun
    }

    /// Whether the head says that no response will follow this one on its connection.
    pub(super) fn announces_close(&self) -> bool {
        self.announces_close
    }

    /// Parses the next `bytes` of the response, reports its head and its body, and returns the bytes that follow
    /// its end. Interim responses and trailers are dropped, so they earn a server no time.
    pub(super) fn parse<'a>(
        &mut self,
        bytes: &'a [u8],
        report: &mut dyn FnMut(Event),
    ) -> Result<&'a [u8], TransportError> {
        self.has_begun |= !bytes.is_empty();
        let mut joined = std::mem::take(&mut self.unparsed);
        let mut rest = bytes;
        if !joined.is_empty() {
            joined.extend_from_slice(bytes);
            rest = &joined;
        }
        while !rest.is_empty() && !self.has_ended() {
            match self.parse_next(rest, report)? {
                0 if rest.len() > MOST_UNPARSED_BYTES => {
                    return Err(not_http("a header is too long"));
                }
                0 => {
                    self.unparsed = rest.to_vec();
                    return Ok(&[]);
                }
                used => rest = &rest[used..],
            }
        }
        Ok(&bytes[bytes.len().saturating_sub(rest.len())..])
    }

    /// Takes note that the connection has ended, in whatever way. That ends a body that has no other end, and one
    /// whose last chunk has come. The client checks the length or the hash of every body itself.
    pub(super) fn parse_end_of_stream(&mut self) {
        if let State::Body(call) = &self.state
            && (call.body_mode() == BodyMode::CloseDelimited || call.is_ended_chunked())
        {
            self.state = State::Ended;
        }
    }

    /// Parses one head or one run of the body, and returns how many of `bytes` that took.
    fn parse_next(
        &mut self,
        bytes: &[u8],
        report: &mut dyn FnMut(Event),
    ) -> Result<usize, TransportError> {
        let (used, next) = match std::mem::replace(&mut self.state, State::Ended) {
            State::Head(mut call) => match call.try_response(bytes, false).map_err(not_http)? {
                (used, None) => (used, State::Head(call)),
                (used, Some(response)) => {
                    report(Event::Head(head_of(&response)));
                    self.announces_close = announces_close(&response);
                    match call.proceed() {
                        Some(RecvResponseResult::RecvBody(call)) => (used, within_body(call)),
                        _ => (used, State::Ended),
                    }
                }
            },
            State::Body(mut call) => {
                self.body.resize(bytes.len(), 0);
                let (used, written) = call.read(bytes, &mut self.body).map_err(not_http)?;
                self.body.truncate(written);
                if written > 0 {
                    report(Event::Body(self.body.split().freeze()));
                }
                (used, within_body(call))
            }
            State::Ended => (0, State::Ended),
        };
        self.state = next;
        Ok(used)
    }
}

fn within_body(call: Call<RecvBody>) -> State {
    let has_ended = call.can_proceed() && call.body_mode() != BodyMode::CloseDelimited;
    if has_ended { State::Ended } else { State::Body(call) }
}

fn announces_close(response: &http::Response<()>) -> bool {
    let values = response.headers().get_all("connection").iter();
    let mut options = values.flat_map(|value| value.to_str().unwrap_or_default().split(','));
    response.version() != http::Version::HTTP_11
        || options.any(|option| option.trim().eq_ignore_ascii_case("close"))
}

fn head_of(response: &http::Response<()>) -> ResponseHead {
    let mut head = ResponseHead::new(response.status().as_u16());
    for (name, value) in response.headers() {
        head = head.with_header(name.as_str(), value.to_str().unwrap_or_default());
    }
    head
}

fn not_http(cause: impl std::fmt::Display) -> TransportError {
    TransportError::Protocol(format!("HTTP failed: {cause}"))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use pssr_client::{Action, Client, Endpoint, Options};

    use super::*;

    /// The status, the body, and whether the response has ended.
    type Parsed = Result<(String, Vec<u8>, bool), TransportError>;

    /// What a parser reports for `response`, which arrives in pieces of `piece_bytes`.
    fn parsed(response: &[u8], piece_bytes: usize) -> Parsed {
        parsed_until(response, piece_bytes, false)
    }

    fn new_parser() -> ResponseParser {
        let client =
            Client::new([Endpoint::new("http://localhost").unwrap()], Options::new()).unwrap();
        let mut exchange = client.open_catalog();
        let request = loop {
            if let Action::Send(_, request) = exchange.poll(Duration::ZERO) {
                break request;
            }
        };
        begin(&request).unwrap().1
    }

    fn parsed_until(response: &[u8], piece_bytes: usize, closes: bool) -> Parsed {
        let mut parser = new_parser();
        let mut heads = String::new();
        let mut body = Vec::new();
        for piece in response.chunks(piece_bytes) {
            parser.parse(piece, &mut |event| match event {
                Event::Body(bytes) => body.extend(bytes),
                head => heads += &format!("{head:?}"),
            })?;
        }
        if closes {
            parser.parse_end_of_stream();
        }
        Ok((heads, body, parser.has_ended()))
    }

    #[test]
    fn a_close_ends_a_body_only_if_nothing_is_known_to_be_missing() {
        for (rest, is_whole) in [
            ("\r\nhello", true),
            ("transfer-encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n", true),
            ("transfer-encoding: chunked\r\n\r\n5\r\nhello\r\n", false),
            ("content-length: 6\r\n\r\nhello", false),
        ] {
            let response = format!("HTTP/1.1 200 OK\r\n{rest}");
            let outcome = parsed_until(response.as_bytes(), 7, true);
            assert_eq!(outcome, Ok(("Head(200)".into(), b"hello".into(), is_whole)), "{rest}");
        }
    }

    #[test]
    fn interim_responses_chunks_and_trailers_are_parsed_however_the_bytes_are_split() {
        let interim = "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nlink: x\r\n\r\n";
        for rest in [
            "content-length: 5\r\n\r\nhello",
            "transfer-encoding: chunked\r\n\r\n2\r\nhe\r\n3\r\nllo\r\n0\r\ntrailer: x\r\n\r\n",
        ] {
            let response = format!("{interim}HTTP/1.1 200 OK\r\n{rest}");
            for piece_bytes in 1..=response.len() {
                let outcome = parsed(response.as_bytes(), piece_bytes);
                assert_eq!(
                    outcome,
                    Ok(("Head(200)".into(), b"hello".into(), true)),
                    "{piece_bytes}"
                );
            }
        }
    }

    #[test]
    fn a_late_continue_that_arrives_with_a_long_answer_is_no_long_header() {
        let head = "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\ncontent-length: 200000\r\n\r\n";
        let response = [head.as_bytes(), &[7; 200_000]].concat();
        assert_eq!(parsed(&response, usize::MAX), Ok(("Head(200)".into(), vec![7; 200_000], true)));
    }

    #[test]
    fn the_bytes_after_a_response_are_left_for_the_next_however_they_are_split() {
        for (response, announces_close) in [
            ("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nhi", false),
            ("HTTP/1.1 503 Busy\r\ncontent-length: 0\r\n\r\n", false),
            ("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n", false),
            ("HTTP/1.1 200 OK\r\nConnection: TE, Close\r\ncontent-length: 2\r\n\r\nhi", true),
            ("HTTP/1.0 200 OK\r\ncontent-length: 2\r\n\r\nhi", true),
        ] {
            let stream = format!("{response}HTTP/1.1 next");
            for piece_bytes in 1..=stream.len() {
                let mut parser = new_parser();
                let mut left = Vec::new();
                for piece in stream.as_bytes().chunks(piece_bytes) {
                    left.extend_from_slice(parser.parse(piece, &mut |_| {}).unwrap());
                }
                assert_eq!(left, b"HTTP/1.1 next", "{response} {piece_bytes}");
                assert_eq!(parser.announces_close(), announces_close, "{response}");
            }
        }
    }

    #[test]
    fn an_endless_header_is_refused() {
        let response = format!("HTTP/1.1 200 OK\r\nlong: {}", "x".repeat(2 * MOST_UNPARSED_BYTES));
        assert!(matches!(parsed(response.as_bytes(), 9000), Err(TransportError::Protocol(_))));
    }
}
