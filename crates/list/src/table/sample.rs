//! The first rows of a table, from which its layout is guessed.

use super::split::{Dialect, LineEnd, Record, Split};
use crate::limits;
use crate::problem::Result;
use crate::row::check_cell_count;
use crate::text::{MOST_SAMPLE_BYTES, SAMPLE_BYTES, Text, first_line};

/// Enough for titles, a header and some data, however long they are.
pub(super) const FEWEST_ROWS: usize = 20;
pub(super) const MOST_ROWS: usize = 200;

/// One of the first rows that are not blank.
#[derive(Debug, Clone)]
pub(super) struct SampleRow {
    pub(super) line: u64,
    /// Where it ends in the text, behind its line end.
    pub(super) end: usize,
    /// Without the spaces round them, and cut off where they are too long for a name.
    pub(super) cells: Vec<String>,
    /// Whether a space follows each separator.
    pub(super) is_spaced: bool,
    pub(super) line_end: LineEnd,
}

impl SampleRow {
    /// The row that `record` found at `start` in `text`.
    fn new(record: &Record, text: &[u8], start: usize, line: u64) -> Self {
        let text = &text[start..];
        let mut cells = Vec::new();
        let mut is_spaced = true;
        let width = record.width(text);
        for (column, cell) in record.cells.iter().enumerate() {
            let mut bytes = Vec::new();
            if cell.whole.len() <= 2 * limits::COLUMN_BYTES {
                cell.append_to(&mut bytes, text, record.line_end);
            } else {
                bytes.extend_from_slice(&text[cell.whole.clone()][..limits::COLUMN_BYTES]);
            }
            if (1..width).contains(&column) {
                is_spaced &= bytes.starts_with(b" ") || text[cell.whole.clone()].starts_with(b" ");
            }
            cells.push(String::from_utf8_lossy(bytes.trim_ascii()).into_owned());
        }
        Self { line, end: start + record.bytes, cells, is_spaced, line_end: record.line_end }
    }

    /// The row that one whole `line` is, unless it is blank or malformed.
    pub(super) fn of_line(line: &[u8], number: u64, dialect: Dialect) -> Option<Self> {
        let mut record = Record::default();
        let is_row = record.split(line, true, dialect) == Split::Row && !record.is_blank(line);
        is_row.then(|| Self { end: 0, ..Self::new(&record, line, 0, number) })
    }

    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// How many cells are not empty.
    pub(super) fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// How many cells there are, without the empty ones at the end.
    pub(super) fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// Splits the first rows of `text` and leaves them unread. Lines that `is_comment` accepts are passed over.
pub(super) fn first_rows(
    text: &mut Text<'_>,
    dialect: Dialect,
    is_comment: impl Fn(&[u8]) -> bool,
) -> Result<Vec<SampleRow>> {
    let mut rows = Vec::new();
    let mut record = Record::default();
    let mut start = 0;
    let mut line = text.line();
    while rows.len() < FEWEST_ROWS || (rows.len() < MOST_ROWS && start < SAMPLE_BYTES) {
        let rest = &text.rest()[start..];
        if rest.is_empty() && text.has_ended() {
            break;
        }
        let row_dialect =
            if is_comment(&rest[..first_line(rest).0]) { None } else { Some(dialect) };
        let mut split =
            record.split(rest, text.has_ended(), row_dialect.unwrap_or(dialect.without_quotes()));
        // The reader will refuse such a row with its line. Here it must not hide the rows under it.
        let is_unclosed = split == Split::OpenQuote && text.has_ended();
        if is_unclosed || (split == Split::Row && record.has_stray_quote && record.inner_lines > 0)
        {
            split = record.split(rest, text.has_ended(), dialect.without_quotes());
        }
        match split {
            Split::Row => {
                if row_dialect.is_some() && !record.is_blank(rest) {
                    rows.push(SampleRow::new(&record, text.rest(), start, line));
                }
                start += record.bytes;
                line += record.inner_lines + 1;
            }
            Split::TooManyCells => check_cell_count(usize::MAX, line)?,
            _ if !rows.is_empty() && text.rest().len() > MOST_SAMPLE_BYTES => break,
            Split::Incomplete | Split::OpenQuote => text.extend()?,
        }
    }
    Ok(rows)
}
