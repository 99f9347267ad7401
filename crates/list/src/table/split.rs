//! Splits one row of a table into cells, without copying them.
//!
//! This follows RFC 4180 as leniently as the `csv` crate does: a quote counts only at the start of a
//! cell, and text behind the closing quote is kept. That crate does not say when it was lenient, though,
//! and that is the one sign that a stray quote has swallowed some rows:
//!
//! ```text
//! 1,"John,25          the quote that opens here
//! 2,"Bob",35          is closed here, and `Bob"` follows it
//! ```

use std::ops::Range;

use memchr::{memchr, memchr3};

use crate::limits;
use crate::text::{count_lines, first_line, without_mark};

/// How a table's cells are written.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dialect {
    pub(super) separator: u8,
    pub(super) has_quotes: bool,
    /// Whether a space follows each separator, so that a cell's quote may stand behind spaces.
    pub(super) is_spaced: bool,
}

impl Dialect {
    pub(super) fn standard(separator: u8) -> Self {
        Self { separator, has_quotes: true, is_spaced: false }
    }

    pub(super) fn without_quotes(self) -> Self {
        Self { has_quotes: false, ..self }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum LineEnd {
    Lf,
    CrLf,
    Cr,
    /// The row ends with the text.
    #[default]
    None,
}

/// The outcome of splitting.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Split {
    Row,
    /// The row may go on behind the text.
    Incomplete,
    /// A quote is open at the end of the text.
    OpenQuote,
    TooManyCells,
}

/// Where a cell lies in the text of its row.
#[derive(Debug, Clone)]
pub(super) struct Cell {
    /// All that stands between its separators.
    pub(super) whole: Range<usize>,
    /// What stands between its quotes, if it has any.
    pub(super) quoted: Option<Range<usize>>,
}

/// A row that has been split.
#[derive(Debug, Default)]
pub(super) struct Record {
    pub(super) cells: Vec<Cell>,
    /// Its length, with its line end.
    pub(super) bytes: usize,
    /// How many line ends its quoted cells hold.
    pub(super) inner_lines: u64,
    pub(super) line_end: LineEnd,
    pub(super) has_quoted_cell: bool,
    /// Whether text follows the closing quote of some cell.
    pub(super) has_stray_quote: bool,
}

impl Record {
    /// Splits the first row of `text`, which is the end of the table if `is_last`.
    pub(super) fn split(&mut self, text: &[u8], is_last: bool, dialect: Dialect) -> Split {
        self.cells.clear();
        self.inner_lines = 0;
        self.has_quoted_cell = false;
        self.has_stray_quote = false;
        let mut start = text.len() - without_mark(text).len();
        loop {
            if self.cells.len() == limits::ROW_CELLS {
                return Split::TooManyCells;
            }
            let quoted = match opening_quote(text, start, dialect) {
                None => None,
                Some(quote) => match closing_quote(text, quote + 1) {
                    Some(closing) => Some(quote + 1..closing),
                    None => return Split::OpenQuote,
                },
            };
            let tail = quoted.as_ref().map_or(start, |quoted| quoted.end + 1);
            let end = memchr3(dialect.separator, b'\n', b'\r', &text[tail..]);
            let end = end.map_or(text.len(), |bytes| tail + bytes);
            if let Some(quoted) = &quoted {
                self.has_quoted_cell = true;
                self.has_stray_quote |= !text[tail..end].trim_ascii().is_empty();
                self.inner_lines += count_lines(&text[quoted.clone()]);
            }
            self.cells.push(Cell { whole: start..end, quoted });

            (self.line_end, self.bytes) = match text[end..] {
                [] | [b'\r'] if !is_last => return Split::Incomplete,
                [] => (LineEnd::None, end),
                [b'\n', ..] => (LineEnd::Lf, end + 1),
                [b'\r', b'\n', ..] => (LineEnd::CrLf, end + 2),
                [b'\r', ..] => (LineEnd::Cr, end + 1),
                _ => {
                    start = end + 1;
                    continue;
                }
            };
            return Split::Row;
        }
    }

    pub(super) fn is_blank(&self, text: &[u8]) -> bool {
        self.cells.iter().all(|cell| cell.is_blank(text))
    }

    /// How many cells there are, without the blank ones at the end.
    pub(super) fn width(&self, text: &[u8]) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_blank(text)).map_or(0, |last| last + 1)
    }
}

/// The place of the quote that opens the cell at `start`, if it has one.
fn opening_quote(text: &[u8], start: usize, dialect: Dialect) -> Option<usize> {
    match text.get(start)? {
        b'"' if dialect.has_quotes => Some(start),
        b' ' if dialect.has_quotes && dialect.is_spaced && dialect.separator != b' ' => {
            // Standard CSV has no such cell. So it counts only where it is well-formed on one line, and
            // can swallow no row.
            let quote = start + text[start..].iter().position(|&byte| byte != b' ')?;
            if text[quote] != b'"' {
                return None;
            }
            let closing = closing_quote(text, quote + 1)?;
            let inside = &text[quote..closing];
            let next = text[closing + 1..].iter().find(|&&byte| byte != b' ');
            let ends_cell =
                next.is_none_or(|byte| [dialect.separator, b'\n', b'\r'].contains(byte));
            (ends_cell && first_line(inside).0 == inside.len()).then_some(quote)
        }
        _ => None,
    }
}

/// The place of the first quote from `at` on that is not doubled.
fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

impl Cell {
    pub(super) fn is_blank(&self, text: &[u8]) -> bool {
        let is_blank = |range: Range<usize>| text[range].trim_ascii().is_empty();
        match &self.quoted {
            None => is_blank(self.whole.clone()),
            Some(quoted) => is_blank(quoted.clone()) && is_blank(quoted.end + 1..self.whole.end),
        }
    }

    /// Appends the cell without its quotes.
    ///
    /// Saving a file on another system changes every line end in it, in cells too. So the file's own
    /// `line_end` becomes LF, and the table gives the same rows however it was saved. Any other CR is data.
    pub(super) fn append_to(&self, out: &mut Vec<u8>, text: &[u8], line_end: LineEnd) {
        let Some(quoted) = &self.quoted else {
            return out.extend_from_slice(&text[self.whole.clone()]);
        };
        let mut rest = &text[quoted.clone()];
        while let Some(at) = memchr::memchr2(b'"', b'\r', rest) {
            out.extend_from_slice(&rest[..at]);
            let (byte, length) = match (&rest[at..], line_end) {
                ([b'"', ..], _) => (b'"', 2),
                (_, LineEnd::Lf) => (b'\r', 1),
                ([b'\r', b'\n', ..], _) => (b'\n', 2),
                (_, LineEnd::CrLf) => (b'\r', 1),
                (_, LineEnd::Cr | LineEnd::None) => (b'\n', 1),
            };
            out.push(byte);
            rest = &rest[at + length..];
        }
        out.extend_from_slice(rest);
        out.extend_from_slice(&text[quoted.end + 1..self.whole.end]);
    }
}
