//! Takes the key out of one JSON object, and reads texts that have one object a line.

use std::borrow::Cow;
use std::fmt;

use itertools::Itertools;
use serde::Deserializer;
use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::columns::column_named;
use crate::limits;
use crate::problem::{Problem, ProblemKind, Result};
use crate::reading::{Reading, Values};
use crate::row::{Row, check_cell_count};
use crate::text::{Line, Text};

/// A name, and its value as it is written.
type Field<'a> = (String, &'a RawValue);

/// The field that holds the key. The first object settles it.
pub(super) struct KeyField {
    is_settled: bool,
    /// What an error says of text that is no object.
    expectation: &'static str,
}

impl KeyField {
    pub(super) fn new(
        wanted: Option<&str>,
        expectation: &'static str,
        reading: &mut Reading,
    ) -> Self {
        reading.values = Values::Json;
        reading.columns = wanted.map(str::to_owned).into_iter().collect();
        Self { is_settled: false, expectation }
    }

    /// The key of `object`, which starts on `line`.
    pub(super) fn key_in<'a>(
        &mut self,
        object: &'a [u8],
        line: u64,
        reading: &mut Reading,
    ) -> Result<Cow<'a, str>> {
        let fields =
            fields_in(object).map_err(|error| malformed(self.expectation, &error, line))?;
        check_cell_count(fields.len(), line)?;
        if !self.is_settled {
            let wanted = reading.columns.first().map(String::as_str);
            reading.columns =
                vec![find_field(&fields, wanted).map_err(|problem| problem.on_line(line))?];
            self.is_settled = true;
        }
        let name = &reading.columns[0];
        let Some((_, value)) = fields.iter().rfind(|(other, _)| other == name) else {
            return Err(Problem::bad_row(
                line,
                format!("the key is missing: there is no field {name:?}"),
            ));
        };
        match value.get().as_bytes() {
            [b'"', ..] => string(value.get().as_bytes(), line).map(Cow::from),
            [b'-' | b'0'..=b'9', ..] => Ok(value.get().into()),
            _ => Err(Problem::bad_row(
                line,
                format!("the key in {name:?} is neither a string nor a number"),
            )),
        }
    }
}

/// The name of the key's field, as the first object spells it.
fn find_field(fields: &[Field<'_>], wanted: Option<&str>) -> Result<String> {
    let mut names: Vec<_> = fields.iter().map(|(name, _)| name).unique().cloned().collect();
    let name = names.swap_remove(column_named(&names, wanted.unwrap_or("1"))?);
    if name.is_empty() || name.len() > limits::COLUMN_BYTES || name.contains('\0') {
        return Err(Problem::new(ProblemKind::Header, "the key's field has no usable name"));
    }
    Ok(name)
}

/// The text of a JSON string that stands on `line`.
pub(super) fn string(json: &[u8], line: u64) -> Result<String> {
    serde_json::from_slice(json).map_err(|error| malformed("a key is a string", &error, line))
}

/// The problem of a row that starts on `line`, and is not what the `expectation` says.
pub(super) fn malformed(expectation: &str, error: &serde_json::Error, line: u64) -> Problem {
    let text = error.to_string();
    let cause = text.split(" at line ").next().unwrap_or_default();
    let cause = format!("{expectation}, and this is none: {cause} at column {}", error.column());
    Problem::bad_row(line + error.line().saturating_sub(1) as u64, cause)
}

/// The fields of an object in their order. Values are checked and not built, since a tree takes far more
/// memory than its text.
fn fields_in(object: &[u8]) -> serde_json::Result<Vec<Field<'_>>> {
    let mut json = serde_json::Deserializer::from_slice(object);
    let fields = json.deserialize_map(FirstFields)?;
    json.end().map(|()| fields)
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

/// One object a line. A row's value is its line, as it stands.
pub(crate) struct JsonLines {
    field: KeyField,
    comment: Option<Vec<u8>>,
}

impl JsonLines {
    pub(crate) fn new(key: Option<&str>, comment: Option<&[u8]>, reading: &mut Reading) -> Self {
        reading.layout = "JSON Lines".into();
        let field = KeyField::new(key, "JSON Lines has one object a line", reading);
        Self { field, comment: comment.map(<[u8]>::to_vec) }
    }

    /// Whether `line` is an object that has a key.
    pub(super) fn accepts(line: &[u8], key: Option<&str>) -> bool {
        let mut reading = Reading::default();
        KeyField::new(key, "", &mut reading).key_in(line, 1, &mut reading).is_ok()
    }

    pub(crate) fn read(
        &mut self,
        text: &mut Text<'_>,
        row: &mut Row,
        reading: &mut Reading,
    ) -> Result<bool> {
        while let Some(Line { number, bytes }) = text.next_line()? {
            let is_comment = self.comment.as_ref().is_some_and(|prefix| bytes.starts_with(prefix));
            if !is_comment && !bytes.trim_ascii().is_empty() {
                let key = self.field.key_in(bytes, number, reading)?;
                row.start(number, key.len(), bytes.len())?;
                row.key.extend_from_slice(key.as_bytes());
                row.value.extend_from_slice(bytes);
                return Ok(true);
            }
        }
        Ok(false)
    }
}
