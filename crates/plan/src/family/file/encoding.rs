//! Decodes the bytes that editors and spreadsheets save into text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::basics::{Error, Kind, Result};

pub(super) fn decode<'a>(bytes: &'a [u8], notes: &mut Vec<String>) -> Result<Cow<'a, str>> {
    let refuse = |cause: String| Err(Error::family(None, cause));
    if let Some(kind) = Kind::of(bytes) {
        return refuse(format!("this is {}, not a family file", kind.with_article()));
    }
    if bytes.starts_with(b"PK\x03\x04") {
        return refuse(
            "this is a workbook or an archive; save the sets as CSV or plain text".into(),
        );
    }
    let mut text = match Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes)) {
        Some((encoding, mark)) => match encoding.decode_without_bom_handling(&bytes[mark..]) {
            (text, false) => text,
            (_, true) => {
                return refuse(format!("the file starts as {} and then is not", encoding.name()));
            }
        },
        None => str::from_utf8(bytes).map(Into::into).unwrap_or_else(|_| {
            notes.push("the file is not UTF-8, so it was read as Windows-1252".into());
            WINDOWS_1252.decode_without_bom_handling(bytes).0
        }),
    };
    if text.contains('\0') {
        return refuse("this is not text in UTF-8, UTF-16 or Windows-1252".into());
    }
    // Files that were joined have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    if text.ends_with('\x1a') {
        text = text.trim_end_matches('\x1a').to_owned().into();
    }
    for (found, meant) in [("\u{feff}", ""), ("\r\n", "\n"), ("\r", "\n")] {
        if text.contains(found) {
            text = text.replace(found, meant).into();
        }
    }
    Ok(text)
}

/// Recognises UTF-16 that has no byte-order mark. Separators and line ends are ASCII, so their zero bytes all fall
/// on even offsets, or all on odd ones.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let zeros = |side| bytes.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    match (zeros(0), zeros(1)) {
        // One stray zero byte in plain text is no sign of UTF-16.
        (high, low) if high.abs_diff(low) * 16 < bytes.len().max(1) => None,
        (high, low) => Some((if high > low { UTF_16BE } else { UTF_16LE }, 0)),
    }
}
