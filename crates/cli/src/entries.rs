//! Prints what a lookup found, or writes it into a folder. All of it may come from anyone.

use std::borrow::Cow;
use std::io::{self, IsTerminal, Write};

use anyhow::{Context, Result};
use itertools::Itertools;
use pssr_catalog::{Cost, Entry, Format, Found, Root, Schema};
use pssr_engine::{Answer, Decoder, Slices};
use pssr_plan::{Family, Field, Generator, Manifest, Plan, printable};
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value, json};

use crate::destination::Destination;

/// Each value as it stood in the input, after a table's header.
pub(crate) fn print(schema: &Schema, entries: &[&Entry], out: &mut dyn Write) -> Result<()> {
    let mut text = Vec::new();
    if schema.has_header() && !entries.is_empty() {
        write_row(schema.columns(), &mut text)?;
    }
    for entry in entries {
        for value in entry.values() {
            match schema.format() {
                Format::Table => write_row(&schema.cells(entry.key(), value)?, &mut text)?,
                Format::JsonLines => text.extend([value, &b"\n"[..]].concat()),
                Format::Lines => text.extend([entry.key(), b"\n"].concat()),
                _ => text.extend(value),
            }
        }
    }
    Ok(write_safely(&text, |c| printable(&c.to_string()).into_owned(), out)?)
}

fn write_row(cells: &[impl AsRef<[u8]>], text: &mut Vec<u8>) -> Result<()> {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(text);
    writer.write_record(cells)?;
    Ok(writer.flush()?)
}

/// A file or a pipe gets the exact bytes. For a terminal, whatever could steer it is `escaped`.
fn write_safely(
    text: &[u8],
    escaped: impl Fn(char) -> String,
    out: &mut dyn Write,
) -> io::Result<()> {
    if !io::stdout().is_terminal() {
        return out.write_all(text);
    }
    for c in String::from_utf8_lossy(text).chars() {
        let is_harmless = matches!(c, '\n' | '\t')
            || matches!(printable(c.encode_utf8(&mut [0; 4])), Cow::Borrowed(_));
        if is_harmless { write!(out, "{c}")? } else { write!(out, "{}", escaped(c))? }
    }
    Ok(())
}

#[derive(Serialize)]
struct Report<'a> {
    root: String,
    entries: Vec<Listed<'a>>,
    complete: bool,
    rounds: u32,
    sent_bytes: u64,
    received_bytes: u64,
    faults: Value,
}

#[derive(Serialize)]
struct Listed<'a> {
    key: Cow<'a, str>,
    found: bool,
    values: Vec<Box<RawValue>>,
}

/// Each outcome comes with its key, if that was an exact one. `cost` is that of one of the `lookups`.
pub(crate) fn print_json<'a>(
    root: &Root,
    outcomes: impl Iterator<Item = (Option<&'a str>, &'a Found)>,
    cost: Cost,
    lookups: u64,
    faults: Value,
    out: &mut dyn Write,
) -> Result<()> {
    let schema = root.schema();
    let mut report = Report {
        root: root.id().to_string(),
        entries: Vec::new(),
        complete: true,
        rounds: cost.rounds(),
        sent_bytes: cost.sent_bytes() * lookups,
        received_bytes: cost.received_bytes() * lookups,
        faults,
    };
    for (key, found) in outcomes {
        report.complete &= found.is_complete();
        if let (Some(key), []) = (key, found.entries()) {
            report.entries.push(Listed { key: key.into(), found: false, values: Vec::new() });
        }
        for entry in found.entries() {
            let values = entry.values().iter().filter(|_| schema.format() != Format::Lines);
            let values =
                values.map(|value| value_json(schema, entry.key(), value)).try_collect()?;
            report.entries.push(Listed {
                key: String::from_utf8_lossy(entry.key()),
                found: true,
                values,
            });
        }
    }
    let text = serde_json::to_string(&report)? + "\n";
    Ok(write_safely(text.as_bytes(), |c| format!("\\u{:04x}", c as u32), out)?)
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
    let mut files = Vec::new();
    for entry in entries.iter().unique_by(|entry| entry.key()) {
        let name =
            str::from_utf8(entry.key()).context("a file's name in the catalog is not UTF-8")?;
        let [contents] = entry.values() else {
            anyhow::bail!("{name:?} has several values, so it is no file")
        };
        files.push((name, contents));
    }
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
