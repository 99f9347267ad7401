//! What the caller's transport says has happened to a request.

use std::ffi::c_char;

use pssr_client::{Event, ResponseHead, TransportError};

use super::action::Header;
use super::phases::{Lookup, report};
use crate::pointers::{Bytes, array, lossy_text, variant};
use crate::status::{Failure, Status, guard};

/// Why a request cannot go on. It decides whether the lookup tries again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum FailureKind {
    /// The connection broke or timed out. Choose this one if you cannot tell.
    PssrFailureBroken = 0,
    /// The name has no address, or nothing listens there.
    PssrFailureUnreachable = 1,
    /// The connection was shared with other requests, and ended before any of this one's response came.
    PssrFailureClosed = 2,
    /// The server failed at TLS, or does not speak HTTP.
    PssrFailureProtocol = 3,
}

/// Reports that the connection for `request` is open, and its TLS handshake done. You may leave this out.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_report_connected(lookup: Option<&Lookup>, request: u64) -> Status {
    guard(|| report(lookup, request, Event::Connected))
}

/// Reports that `bytes` more of the request's body have been sent. If you leave this out, the whole upload must
/// fit in the timeout.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_report_sent(
    lookup: Option<&Lookup>,
    request: u64,
    bytes: u32,
) -> Status {
    guard(|| report(lookup, request, Event::Sent(bytes.into())))
}

/// Reports the response's final `status`, from 200 to 999, and its `count` headers, which need not be UTF-8.
/// Report a redirect or a refusal like any other response, and no interim one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_lookup_report_head(
    lookup: Option<&Lookup>,
    request: u64,
    status: u32,
    headers: *const Header,
    count: usize,
) -> Status {
    guard(|| {
        if !(200..=999).contains(&status) {
            return Err(Failure::argument(format!("a final status is 200 to 999, not {status}")));
        }
        let mut head = ResponseHead::new(status as u16);
        // SAFETY: the caller vouches for the array during this call.
        for header in unsafe { array(headers, count, "headers") }? {
            // SAFETY: the caller vouches for the text.
            let name = unsafe { lossy_text(header.name, "a header's name") }?;
            // SAFETY: the caller vouches for the text.
            let value = unsafe { lossy_text(header.value, "a header's value") }?;
            head = head.with_header(&name, &value);
        }
        report(lookup, request, Event::Head(head))
    })
}

/// Reports the next `bytes` of the response's body, without the framing of chunks. Its head must come first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_lookup_report_body(
    lookup: Option<&Lookup>,
    request: u64,
    bytes: Bytes,
) -> Status {
    // SAFETY: the caller vouches for the bytes during this call.
    guard(|| report(lookup, request, Event::Body(unsafe { bytes.get("bytes") }?.to_vec().into())))
}

/// Reports that the response has ended. This or a failure is the last report about a request, and the request is
/// never aborted after it.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_lookup_report_end(lookup: Option<&Lookup>, request: u64) -> Status {
    guard(|| report(lookup, request, Event::End))
}

/// Reports that the request cannot go on. `kind` is a `pssr_failure_kind`, and `cause` a text for the user, which
/// need not be UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_lookup_report_failure(
    lookup: Option<&Lookup>,
    request: u64,
    kind: u32,
    cause: *const c_char,
) -> Status {
    use FailureKind::*;
    guard(|| {
        // SAFETY: the caller vouches for the text.
        let cause = unsafe { lossy_text(cause, "cause") }?.into_owned();
        let kinds =
            [PssrFailureBroken, PssrFailureUnreachable, PssrFailureClosed, PssrFailureProtocol];
        let error = match variant(&kinds, kind, "pssr_failure_kind")? {
            PssrFailureBroken => TransportError::Broken(cause),
            PssrFailureUnreachable => TransportError::Unreachable(cause),
            PssrFailureClosed => TransportError::Closed(cause),
            PssrFailureProtocol => TransportError::Protocol(cause),
        };
        report(lookup, request, Event::Failed(error))
    })
}
