//! Finds a table's header among its first rows, and the key's column in it.
//!
//! A row that is wrongly taken for a title or a header is lost, and its key would be "proved" absent. So
//! each title that is skipped gets a note, and a header that looks like data is refused.

use itertools::Itertools;

use super::options::TextOptions;
use crate::error::{Error, Result};
use crate::format::{Format, Schema};
use crate::limits;

const MOST_TITLES: usize = 5;

/// One of the first rows that are not blank.
pub(super) struct Row {
    pub(super) line: u64,
    /// Without the spaces round them, and cut off where they are too long for a name.
    cells: Vec<String>,
}

impl Row {
    pub(super) fn new<'a>(line: u64, cells: impl Iterator<Item = &'a [u8]>) -> Self {
        let text = |cell: &[u8]| {
            String::from_utf8_lossy(&cell[..cell.len().min(limits::COLUMN_BYTES)]).into_owned()
        };
        Self { line, cells: cells.map(<[u8]>::trim_ascii).map(text).collect() }
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    /// Without the empty cells at its end.
    fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// The schema, and how many of `rows` come before the data.
pub(super) fn find(
    rows: &[Row],
    options: &TextOptions,
    notes: &mut Vec<String>,
) -> Result<(Schema, usize)> {
    let key = options.key.as_deref().map(str::trim);
    if rows.is_empty() {
        return Err(Error::input(None, "the table is empty, and has not even a header"));
    }
    if options.lacks_header {
        let columns = (1..=rows[0].cells.len()).map(|number| number.to_string()).collect();
        return Ok((schema(columns, key, false)?, 0));
    }

    let named = key.and_then(|key| row_with_name(rows, key));
    let place = named.unwrap_or_else(|| titles(rows));
    for title in &rows[..place] {
        let text = title.cells[..title.width()].join(" ");
        notes.push(format!("line {}: skipped {text:?} as a title", title.line));
    }
    let header = &rows[place];
    if named.is_none() && rows.get(place + 1).is_some_and(|next| looks_like_data(header, next)) {
        let cause = "this looks like data, not a header; give --no-header, or name the key's column with --key";
        return Err(Error::input(header.line, cause));
    }
    let mut columns = Vec::new();
    for (number, name) in (1..).zip(&header.cells[..header.width()]) {
        columns.push(if name.is_empty() { number.to_string() } else { name.clone() });
    }
    let schema = schema(columns, key, true).map_err(|error| error.on_line(header.line))?;
    Ok((schema, place + 1))
}

pub(super) fn is_same_name(one: &str, other: &str) -> bool {
    one.to_lowercase() == other.to_lowercase()
}

/// The row that has the key's name, if all above it can be titles.
fn row_with_name(rows: &[Row], key: &str) -> Option<usize> {
    if key.parse::<usize>().is_ok() {
        return None;
    }
    let has_name = |row: &Row| row.cells.iter().any(|cell| is_same_name(cell, key));
    let place = rows.iter().take(MOST_TITLES + 1).position(has_name)?;
    let is_title = |row: &Row| row.filled() < rows[place].filled().max(2);
    rows[..place].iter().all(is_title).then_some(place)
}

/// How many rows have a first cell and nothing else, above a table that is wider.
fn titles(rows: &[Row]) -> usize {
    let count = rows.iter().take_while(|row| row.width() == 1).count();
    let below = &rows[count..];
    let is_wider = 2 * below.iter().filter(|row| row.cells.len() > 1).count() > below.len();
    if count <= MOST_TITLES && is_wider { count } else { 0 }
}

/// Whether the rows have a number in the same column, or long runs of digits, as hashes and dates have.
fn looks_like_data(header: &Row, next: &Row) -> bool {
    let is_code = |cell: &str| {
        cell.len() >= 8 && cell.bytes().filter(u8::is_ascii_digit).count() * 3 >= cell.len()
    };
    let are_alike = |(one, other): (&String, &String)| {
        (is_number(one) && is_number(other)) || (is_code(one) && is_code(other))
    };
    header.cells.iter().zip(&next.cells).any(are_alike)
}

fn is_number(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && cell.chars().all(|c| c.is_ascii_digit() || "+-.,".contains(c))
}

fn schema(columns: Vec<String>, key: Option<&str>, has_header: bool) -> Result<Schema> {
    let refuse = |cause: String| Err(Error::input(None, cause));
    if columns.iter().map(|name| name.len() + 1).sum::<usize>() > limits::COLUMN_BYTES {
        return refuse(format!(
            "the names of the columns are over {} bytes long",
            limits::COLUMN_BYTES
        ));
    }
    if let Some(name) = columns.iter().duplicates().next() {
        return refuse(format!(
            "two columns are named {name:?}; rename one, or if this is data, give --no-header"
        ));
    }
    let key_column = key.map_or(Ok(0), |key| column_named(&columns, key))?;
    Ok(Schema { format: Format::Table, columns, key_column, has_header, ignores_case: false })
}

/// By its exact name, or else by its name in any case, or else by its number.
pub(super) fn column_named(columns: &[String], key: &str) -> Result<usize> {
    let exact = columns.iter().position(|name| name == key);
    let in_any_case =
        || columns.iter().positions(|name| is_same_name(name, key)).exactly_one().ok();
    let numbered = || key.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < columns.len());
    exact.or_else(in_any_case).or_else(numbered).ok_or_else(|| {
        let names = columns.iter().take(20).map(|name| format!("{name:?}")).join(", ");
        Error::input(None, format!("--key {key:?} is not one of {names}"))
    })
}
