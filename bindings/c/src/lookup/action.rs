//! What a lookup asks of the caller's transport.

use std::ffi::{CString, c_char, c_int};
use std::ptr::null;
use std::time::Duration;

use crate::pointers::Bytes;
use crate::status::to_c_text;

/// What a lookup wants done next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum ActionKind {
    /// Start `request`, and report what becomes of it.
    PssrActionSend = 0,
    /// Stop `request` now, by closing its connection if it is under way. Later reports about it are ignored.
    PssrActionAbort = 1,
    /// Close any connection to `server` now.
    PssrActionDisconnect = 2,
    /// Poll again once you have reported something, or after `wait_ms`, whichever is first.
    PssrActionWait = 3,
    /// No more requests will follow. Close every connection, and then call `pssr_lookup_close`.
    PssrActionClose = 4,
}

/// One header of a request or a response.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Header {
    /// Its name, in any case.
    pub name: *const c_char,
    /// Its value.
    pub value: *const c_char,
}

/// One step for the transport. Fields that its kind does not use are zero. What it points to lasts until the next
/// poll of its lookup, or until that is freed.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Action {
    /// What to do.
    pub kind: ActionKind,
    /// The server to send to or to disconnect, counted from 0.
    pub server: u32,
    /// The request to send or to abort. A lookup numbers its requests from 0.
    pub request: u64,
    /// "GET" or "POST".
    pub method: *const c_char,
    /// The whole URL.
    pub url: *const c_char,
    /// The headers to send, apart from those that HTTP itself requires.
    pub headers: *const Header,
    /// How many headers there are.
    pub header_count: usize,
    /// The body of a POST, which is a query. No other server may see it.
    pub body: Bytes,
    /// 1 if the request must go on a new connection that carries no other. Otherwise it may share one with the
    /// lookup's other requests to that server.
    pub needs_own_connection: c_int,
    /// The most milliseconds to wait. It may be 0, and it fits in an `int`.
    pub wait_ms: u32,
}

impl Action {
    pub(super) fn new(kind: ActionKind) -> Self {
        Self {
            kind,
            server: 0,
            request: 0,
            method: null(),
            url: null(),
            headers: null(),
            header_count: 0,
            body: Bytes { data: null(), length: 0 },
            needs_own_connection: 0,
            wait_ms: 0,
        }
    }

    pub(super) fn wait(time: Duration) -> Self {
        // Rounding down would have the caller spin through the last millisecond.
        let wait_ms = time.as_nanos().div_ceil(1_000_000).min(i32::MAX as u128) as u32;
        Self { wait_ms, ..Self::new(ActionKind::PssrActionWait) }
    }
}

/// Owns all that the action to send one request points to. Moving it moves none of that.
pub(super) struct OutgoingRequest {
    request: pssr_client::Request,
    method: CString,
    url: CString,
    headers: Vec<Header>,
    _header_texts: Vec<[CString; 2]>,
}

impl OutgoingRequest {
    pub(super) fn new(request: pssr_client::Request) -> Self {
        let texts: Vec<_> = request
            .headers()
            .iter()
            .map(|(name, value)| [to_c_text(name), to_c_text(value)])
            .collect();
        let header =
            |[name, value]: &[CString; 2]| Header { name: name.as_ptr(), value: value.as_ptr() };
        Self {
            method: to_c_text(request.method()),
            url: to_c_text(request.url()),
            headers: texts.iter().map(header).collect(),
            _header_texts: texts,
            request,
        }
    }

    pub(super) fn action(&self, number: u64) -> Action {
        let empty = Action::new(ActionKind::PssrActionSend);
        Action {
            server: self.request.server(),
            request: number,
            method: self.method.as_ptr(),
            url: self.url.as_ptr(),
            headers: self.headers.as_ptr(),
            header_count: self.headers.len(),
            body: self.request.body().map_or(empty.body, |body| Bytes::of(body)),
            needs_own_connection: self.request.needs_own_connection().into(),
            ..empty
        }
    }
}

// SAFETY: its only raw pointers lead to texts that it owns, and that never change.
unsafe impl Send for OutgoingRequest {}
