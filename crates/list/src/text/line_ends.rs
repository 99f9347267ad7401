//! Finds the lines of a text, which may end in LF, CRLF or CR.

use memchr::{memchr_iter, memchr2};

/// Files that were joined have one of these at the start of each part.
pub(crate) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub(crate) fn without_mark(mut line: &[u8]) -> &[u8] {
    while let Some(rest) = line.strip_prefix(BYTE_ORDER_MARK) {
        line = rest;
    }
    line
}

/// The lengths of the first line of `text`, without and with its LF, CRLF or CR.
pub(crate) fn first_line(text: &[u8]) -> (usize, usize) {
    match memchr2(b'\n', b'\r', text) {
        Some(end) if text[end..].starts_with(b"\r\n") => (end, end + 2),
        Some(end) => (end, end + 1),
        None => (text.len(), text.len()),
    }
}

/// The lines of `text` that are not blank, each without its end and behind its offset.
pub(crate) fn lines_of(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> + Clone {
    let mut next = 0;
    let all = std::iter::from_fn(move || {
        let start = next;
        let (bytes, with_end) = first_line(&text[start..]);
        next += with_end;
        (with_end > 0).then(|| (start, without_mark(&text[start..][..bytes])))
    });
    all.filter(|(_, line)| !line.trim_ascii().is_empty())
}

/// The length of the comments and blank lines that open `text`.
pub(crate) fn opening_bytes(text: &[u8], is_comment: impl Fn(&[u8]) -> bool) -> usize {
    lines_of(text).find(|(_, line)| !is_comment(line)).map_or(text.len(), |(start, _)| start)
}

/// How many line ends `text` holds.
pub(crate) fn count_lines(text: &[u8]) -> u64 {
    let lone_returns = memchr_iter(b'\r', text).filter(|&at| text.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}
