//! Reads the rows of CSV and its kin. A row's value is all its cells but the key.

use std::io::{BufRead, Chain, Read};

use csv::ByteRecord;

use super::header::{self, Row};
use super::options::TextOptions;
use super::separator;
use super::text::{Text, Visit, cause_of, count_lines};
use crate::error::{Error, Result};
use crate::format::schema::CELL_END;
use crate::format::{Format, Schema};

/// Enough for titles, a header and some data.
const FIRST_ROWS: usize = 20;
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
    let reader =
        separator::reader(separator).buffer_capacity(64 << 10).from_reader(text.chain(LAST_ROW));
    let mut records = Records { reader, lines_before: declared.is_some().into() };

    let mut record = ByteRecord::new();
    let mut first_records = Vec::new();
    let mut first_rows = Vec::new();
    while first_rows.len() < FIRST_ROWS && records.read(&mut record)? {
        let cells =
            record.iter().map(|cell| String::from_utf8_lossy(cell.trim_ascii()).into_owned());
        first_rows.push(Row { line: records.line_of(&record), cells: cells.collect() });
        first_records.push(record.clone());
    }
    let (schema, skipped) = header::find(&first_rows, options, notes)?;

    // People who type `name, born` type their rows so too.
    let header = &first_records[skipped.saturating_sub(1)];
    let is_spaced =
        header.iter().take(schema.columns.len()).skip(1).all(|cell| cell.starts_with(b" "));
    let mut rows = Rows { schema: &schema, is_spaced, visit, value: Vec::new() };
    for (record, row) in first_records.iter().zip(&first_rows).skip(skipped) {
        rows.add(record).map_err(|error| error.on_line(row.line))?;
    }
    while records.read(&mut record)? {
        rows.add(&record).map_err(|error| error.on_line(records.line_of(&record)))?;
    }
    Ok(schema)
}

struct Records<'a> {
    reader: csv::Reader<Chain<Text<'a>, &'static [u8]>>,
    lines_before: u64,
}

impl Records<'_> {
    /// Reads the next row that is not blank, if there is one.
    fn read(&mut self, record: &mut ByteRecord) -> Result<bool> {
        loop {
            self.reader.get_mut().get_mut().0.start_row();
            let line = self.lines_before + self.reader.position().line();
            let has_record =
                self.reader.read_byte_record(record).map_err(|error| match error.into_kind() {
                    csv::ErrorKind::Io(error) => cause_of(error).on_line(line),
                    other => Error::input(line, format!("{other:?}")),
                })?;
            let cells = record.as_slice();
            if !has_record || cells == b"\0" {
                return Ok(false);
            }
            if cells.ends_with(LAST_ROW) {
                return Err(Error::input(self.line_of(record) + 1, "a quote is not closed"));
            }
            if !cells.trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }

    /// Where the record that was just read starts. Its own position is that of any blank lines before it.
    fn line_of(&self, record: &ByteRecord) -> u64 {
        self.lines_before + self.reader.position().line() - 1 - count_lines(record.as_slice())
    }
}

struct Rows<'a, 'v> {
    schema: &'a Schema,
    is_spaced: bool,
    visit: &'a mut Visit<'v>,
    value: Vec<u8>,
}

impl Rows<'_, '_> {
    fn add(&mut self, record: &ByteRecord) -> Result<()> {
        let width = self.schema.columns.len();
        let has_stray_cell = record.iter().skip(width).any(|cell| !cell.trim_ascii().is_empty());
        if record.len() < width || has_stray_cell {
            let cause = format!(
                "the row has {} cells, and the table {width} columns; if those are wrong, give --separator, \
                 or name a column of the real header with --key",
                record.len()
            );
            return Err(Error::input(None, cause));
        }
        self.value.clear();
        for (column, cell) in record.iter().take(width).enumerate() {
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
        (self.visit)(&Format::Table.tidy(&record[self.schema.key_column]), &self.value)
    }
}
