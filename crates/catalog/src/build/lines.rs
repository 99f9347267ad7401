//! Reads texts that have one row a line: JSON Lines, and plain lists.

use std::borrow::Cow;
use std::fmt;
use std::io::BufRead;

use itertools::Itertools;
use serde::Deserializer;
use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::header::column_named;
use super::text::{Text, Visit, cause_of, check_cell_count};
use crate::error::{Error, Result};
use crate::format::{Format, Schema};
use crate::limits;

/// A name, and its value as it is written.
type Field<'a> = (String, &'a RawValue);

/// Calls `visit` with each line that is not blank.
pub(super) fn for_each(
    mut text: Text<'_>,
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut line = Vec::new();
    for number in 1.. {
        line.clear();
        text.start_row();
        if text.read_until(b'\n', &mut line).map_err(|error| cause_of(error).on_line(number))? == 0
        {
            break;
        }
        if !line.trim_ascii().is_empty() {
            visit(line.strip_suffix(b"\n").unwrap_or(&line))
                .map_err(|error| error.on_line(number))?;
        }
    }
    Ok(())
}

pub(super) fn read_plain(text: Text<'_>, visit: &mut Visit<'_>) -> Result<Schema> {
    for_each(text, |line| visit(Format::Lines, line, &[]))?;
    Ok(Schema::plain(Format::Lines))
}

pub(super) fn read_json(
    text: Text<'_>,
    key: Option<&str>,
    visit: &mut Visit<'_>,
) -> Result<Schema> {
    let mut field = None;
    for_each(text, |line| {
        let fields = fields_in(line)?;
        let field = match &field {
            Some(field) => field,
            None => field.insert(find_field(&fields, key)?),
        };
        visit(Format::JsonLines, key_in(&fields, field)?.as_bytes(), line)
    })?;
    let columns = field.or(key.map(str::to_owned)).into_iter().collect();
    Ok(Schema { columns, ..Schema::plain(Format::JsonLines) })
}

/// The name of the key's field, as the first line spells it.
fn find_field(fields: &[Field<'_>], key: Option<&str>) -> Result<String> {
    let mut names: Vec<_> = fields.iter().map(|(name, _)| name).unique().cloned().collect();
    let name = names.swap_remove(column_named(&names, key.unwrap_or("1"))?);
    if name.is_empty() || name.len() > limits::COLUMN_BYTES || name.contains('\0') {
        return Err(Error::input(None, "the key's field has no usable name"));
    }
    Ok(name)
}

/// A string without its quotes, or a number as it is written.
fn key_in<'a>(fields: &[Field<'a>], field: &str) -> Result<Cow<'a, str>> {
    let missing = || Error::input(None, format!("the key is missing: there is no field {field:?}"));
    let last = fields.iter().rfind(|(name, _)| name == field);
    let value = last.ok_or_else(missing)?.1.get();
    match value.as_bytes() {
        [b'"', ..] => Ok(serde_json::from_str::<String>(value).map_err(not_an_object)?.into()),
        [b'-' | b'0'..=b'9', ..] => Ok(value.into()),
        _ => Err(Error::input(
            None,
            format!("the key in {field:?} is neither a string nor a number"),
        )),
    }
}

/// In the order of the line. Values are checked and not built, since a tree takes far more memory than its text.
fn fields_in(line: &[u8]) -> Result<Vec<Field<'_>>> {
    let mut json = serde_json::Deserializer::from_slice(line);
    let fields = json.deserialize_map(FirstFields).map_err(not_an_object)?;
    json.end().map_err(not_an_object)?;
    check_cell_count(fields.len())?;
    Ok(fields)
}

/// Keeps one field more than a row may have.
struct FirstFields;

impl<'a> Visitor<'a> for FirstFields {
    type Value = Vec<Field<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut object: M) -> Result<Self::Value, M::Error> {
        let mut fields = Vec::new();
        while let Some(field) = object.next_entry()? {
            fields.push(field);
            if fields.len() > limits::ROW_CELLS {
                // The parser would take an object that is left open for a fault of syntax.
                while object.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {}
                break;
            }
        }
        Ok(fields)
    }
}

fn not_an_object(error: serde_json::Error) -> Error {
    let text = error.to_string();
    let cause = text.split(" at line ").next().unwrap_or_default();
    Error::input(
        None,
        format!(
            "JSON Lines has one object a line, and this is none: {cause} at column {}",
            error.column()
        ),
    )
}
