//! Prints what a lookup found, or writes it into a folder. All of it may come from anyone.

use std::io::{self, IsTerminal, Write};

use anyhow::{Context, Result, bail};
use itertools::Itertools;
use pssr_catalog::{Entry, Format, Schema};
use pssr_engine::{Answer, Decoder, Slices};
use pssr_plan::{Family, Field, Generator, Manifest, Plan, printable};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value, json};

use crate::destination::Destination;

/// Gathers entries as they stood in the input: rows as CSV under one header, lines as they were, and
/// files as their bytes.
pub(crate) struct Printer<'a> {
    schema: &'a Schema,
    escapes_formulas: bool,
    text: Vec<u8>,
}

impl<'a> Printer<'a> {
    pub(crate) fn new(schema: &'a Schema, escapes_formulas: bool) -> Self {
        Self { schema, escapes_formulas, text: Vec::new() }
    }

    /// Adds the rows of `entries`. If the key that found them has a `line`, each row starts with that.
    pub(crate) fn add(&mut self, entries: &[Entry], line: Option<u64>) -> Result<()> {
        let number = line.map(|line| line.to_string());
        if self.schema.has_header() && self.text.is_empty() && !entries.is_empty() {
            let columns = self.schema.columns().iter().map(String::as_str);
            self.add_row(line.map(|_| "line").into_iter().chain(columns))?;
        }
        for entry in entries {
            if self.schema.format() == Format::Files {
                as_file(entry)?;
            }
            for (key, value) in entry.rows() {
                self.add_value(key, value, number.as_deref())?;
            }
        }
        Ok(())
    }

    fn add_value(&mut self, key: &[u8], value: &[u8], line: Option<&str>) -> Result<()> {
        let text = String::from_utf8_lossy;
        match (self.schema.format(), line) {
            (Format::Table, _) => {
                self.add_row(line.into_iter().chain(self.schema.cells(key, value)?))?;
            }
            (Format::JsonLines, None) => self.text.extend([value, b"\n"].concat()),
            (Format::JsonLines, Some(line)) => {
                writeln!(self.text, "{{\"line\":{line},\"value\":{}}}", text(value))?;
            }
            // A spreadsheet would split a plain line at its commas, so it becomes one cell of CSV.
            (Format::Lines, _) if line.is_some() || self.escapes_formulas => {
                self.add_row(line.into_iter().chain([&*text(key)]))?;
            }
            (Format::Lines, _) => self.text.extend([key, b"\n"].concat()),
            (_, None) => self.text.extend(value),
            (_, Some(line)) => {
                write!(self.text, "{line},")?;
                self.text.extend(value.strip_suffix(b"\n").unwrap_or(value));
                self.text.push(b'\n');
            }
        }
        Ok(())
    }

    fn add_row<'c>(&mut self, cells: impl Iterator<Item = &'c str>) -> Result<()> {
        let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(&mut self.text);
        for cell in cells {
            if self.escapes_formulas && is_formula(cell) {
                writer.write_field(format!("'{cell}"))?;
            } else {
                writer.write_field(cell)?;
            }
        }
        writer.write_record(None::<&[u8]>)?;
        Ok(writer.flush()?)
    }

    /// A file or a pipe gets the exact bytes. For a terminal, whatever could steer it is escaped.
    pub(crate) fn print(self, out: &mut dyn Write) -> io::Result<()> {
        if !io::stdout().is_terminal() {
            return out.write_all(&self.text);
        }
        for c in String::from_utf8_lossy(&self.text).chars() {
            if matches!(c, '\n' | '\t') {
                write!(out, "{c}")?;
            } else {
                write!(out, "{}", printable(c.encode_utf8(&mut [0; 4])))?;
            }
        }
        Ok(())
    }
}

/// Whether a spreadsheet could run `cell`. A number with a sign is harmless, and stays a number.
fn is_formula(cell: &str) -> bool {
    let is_number = cell.parse::<f64>().is_ok_and(f64::is_finite);
    let starts_formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
    cell.starts_with(['\t', '\r']) || (starts_formula && !is_number)
}

/// The key of `entry` as its first row spelt it.
pub(crate) fn spelling(entry: &Entry) -> &[u8] {
    entry.rows().next().map_or(entry.key(), |(key, _)| key)
}

/// The name and the contents of the one file that `entry` must be.
fn as_file(entry: &Entry) -> Result<(&str, &[u8])> {
    let name =
        str::from_utf8(spelling(entry)).context("a file's name in the catalog is not UTF-8")?;
    let [contents] = entry.values() else { bail!("{name:?} has several values, so it is no file") };
    Ok((name, contents))
}

/// The values of `entry` as JSON. A plain line has none.
pub(crate) fn values_json(schema: &Schema, entry: &Entry) -> Result<Vec<Box<RawValue>>> {
    if schema.format() == Format::Lines {
        return Ok(Vec::new());
    }
    entry.rows().map(|(key, value)| value_json(schema, key, value)).collect()
}

fn value_json(schema: &Schema, key: &[u8], value: &[u8]) -> Result<Box<RawValue>> {
    let value = match (schema.format(), str::from_utf8(value)) {
        (Format::Table, _) => {
            let cells = schema.cells(key, value)?.into_iter().map(Value::from);
            Value::Object(schema.columns().iter().cloned().zip(cells).collect::<Map<_, _>>())
        }
        (Format::JsonLines, _) => {
            return serde_json::from_slice(value)
                .context("the catalog holds a line that is not JSON");
        }
        (_, Ok(text)) => json!({"bytes": value.len(), "text": text}),
        (_, Err(_)) => {
            json!({"bytes": value.len(), "hex": value.iter().map(|byte| format!("{byte:02x}")).join("")})
        }
    };
    Ok(to_raw_value(&value)?)
}

/// The files go through a retrieval in memory. That gives them every rule of `get`: no name leaves the
/// folder, no link is followed, and all appear or none.
pub(crate) fn write_files(
    entries: &[&Entry],
    destination: &Destination,
    out: &mut dyn Write,
) -> Result<()> {
    let distinct = entries.iter().unique_by(|entry| entry.key());
    let files: Vec<_> = distinct.map(|entry| as_file(entry)).try_collect()?;
    if files.is_empty() {
        return Ok(());
    }
    let manifest = Manifest::describe(Field::GF256, &files)?;
    let source = Slices::new(manifest.clone(), files.iter().map(|&(_, contents)| contents))?;
    let count = manifest.messages();
    let plan = Plan::plain(Family::generated(Generator::Full, count, count)?, 2)?;
    let bound = plan.bind(&manifest)?;
    let retrieval = bound.draw(&bound.demand_for_members(&(0..count).collect_vec())?)?;
    let answers: Vec<_> = retrieval
        .queries()
        .iter()
        .map(|query| Answer::new(&source, query)?.to_vec())
        .try_collect()?;
    destination.write(&Decoder::new(retrieval.secret(), &answers)?, retrieval.secret())?;
    destination.list(retrieval.secret(), out)
}
