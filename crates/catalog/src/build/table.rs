//! Reads the rows of CSV and its kin. A row's value is all its cells but the key.

use std::io::{BufRead, Chain, Read};

use super::header::{self, Row};
use super::options::TextOptions;
use super::record::{Record, Splitter};
use super::separator;
use super::text::{Text, Visit, count_lines};
use crate::error::{Error, Result};
use crate::format::schema::CELL_END;
use crate::format::{Format, Schema};

/// Enough for titles, a header and some data.
const FIRST_ROWS: usize = 20;
/// The first rows are all in memory at once, so no more are taken once they hold this much.
const FIRST_BYTES: usize = 16 << 20;
/// Follows the text as a row of its own. The CSV reader takes a quote that is never closed to end with
/// the text, and this then shows up inside that cell.
const LAST_ROW: &[u8] = b"\n\0\n";

pub(super) fn read(
    mut text: Text<'_>,
    options: &TextOptions,
    visit: &mut Visit<'_>,
    notes: &mut Vec<String>,
) -> Result<Schema> {
    let declared = separator::declared(text.sample());
    let separator = match options.separator.or(declared.map(|(separator, _)| separator)) {
        Some(separator) => separator,
        None => separator::find(text.sample())?,
    };
    text.consume(declared.map_or(0, |(_, bytes)| bytes));
    let mut records = Records {
        splitter: Splitter::new(separator),
        text: text.chain(LAST_ROW),
        lines_before: declared.is_some().into(),
    };

    let mut record = Record::default();
    let mut first_records = Vec::new();
    let mut first_rows = Vec::new();
    let mut first_bytes = 0;
    while first_rows.len() < FIRST_ROWS && first_bytes < FIRST_BYTES && records.read(&mut record)? {
        first_bytes += record.joined().len();
        first_rows.push(Row::new(records.line_of(&record), record.cells()));
        first_records.push(std::mem::take(&mut record));
    }
    let (schema, skipped) = header::find(&first_rows, options, notes)?;

    // People who type `name, born` type their rows so too.
    let header = &first_records[skipped.saturating_sub(1)];
    let is_spaced =
        header.cells().take(schema.columns.len()).skip(1).all(|cell| cell.starts_with(b" "));
    let mut rows = Rows { schema: &schema, is_spaced, visit, value: Vec::new() };
    for (record, row) in first_records.into_iter().zip(&first_rows).skip(skipped) {
        rows.add(&record).map_err(|error| error.on_line(row.line))?;
    }
    while records.read(&mut record)? {
        rows.add(&record).map_err(|error| error.on_line(records.line_of(&record)))?;
    }
    Ok(schema)
}

struct Records<'a> {
    splitter: Splitter,
    text: Chain<Text<'a>, &'static [u8]>,
    lines_before: u64,
}

impl Records<'_> {
    /// Reads the next row that is not blank, if there is one.
    fn read(&mut self, record: &mut Record) -> Result<bool> {
        loop {
            self.text.get_mut().0.start_row();
            let line = self.lines_before + self.splitter.line();
            let has_record =
                self.splitter.read(&mut self.text, record).map_err(|error| error.on_line(line))?;
            let cells = record.joined();
            if !has_record || cells == b"\0" {
                return Ok(false);
            }
            if cells.ends_with(LAST_ROW) {
                return Err(Error::input(self.line_of(record) + 1, "a quote is not closed"));
            }
            if !record.is_blank() {
                return Ok(true);
            }
        }
    }

    /// Where the record that was just read starts. Its own position is that of any blank lines before it.
    fn line_of(&self, record: &Record) -> u64 {
        self.lines_before + self.splitter.line() - 1 - count_lines(record.joined())
    }
}

struct Rows<'a, 'v> {
    schema: &'a Schema,
    is_spaced: bool,
    visit: &'a mut Visit<'v>,
    value: Vec<u8>,
}

impl Rows<'_, '_> {
    fn add(&mut self, record: &Record) -> Result<()> {
        let width = self.schema.columns.len();
        let has_stray_cell = record.cells().skip(width).any(|cell| !cell.trim_ascii().is_empty());
        if record.cell_count() < width || has_stray_cell {
            let cause = format!(
                "the row has {} cells, and the table {width} columns; if those are wrong, give --separator, \
                 or name a column of the real header with --key",
                record.cell_count()
            );
            return Err(Error::input(None, cause));
        }
        self.value.clear();
        // Growing cell by cell could double the memory of the longest row.
        self.value.reserve_exact(record.joined().len() + width);
        for (column, cell) in record.cells().take(width).enumerate() {
            if column != self.schema.key_column {
                self.value.extend_from_slice(if self.is_spaced {
                    cell.trim_ascii_start()
                } else {
                    cell
                });
                self.value.push(CELL_END);
            }
        }
        self.value.pop();
        (self.visit)(Format::Table, record.cell(self.schema.key_column), &self.value)
    }
}
