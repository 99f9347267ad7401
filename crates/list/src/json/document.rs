//! Reads the rows of a JSON document.
//!
//! | document | rows |
//! | --- | --- |
//! | `[{"id": 1}, {"id": 2}]` | its objects |
//! | `["a", "b"]` | its strings, as keys alone |
//! | `{"id": 1} {"id": 2}`, over any lines | its objects |
//! | `{"version": 3, "items": [{"id": 1}]}` | the objects of its one array |
//! | `{"a": 1, "b": 2}` | its members, as `{"key":"a","value":1}` and so on |
//!
//! Documents of one kind may follow each other, as they do where files were joined.

use serde::de::IgnoredAny;

use super::object::{KeyField, malformed, string};
use super::scan::{Outline, append_compact, is_array_of_objects, value_bytes};
use crate::options::Options;
use crate::problem::{Problem, ProblemKind, Result, Setting, excerpt};
use crate::reading::Reading;
use crate::row::Row;
use crate::text::{BYTE_ORDER_MARK, Text};

/// The field in which a member's name is stored.
const NAME_FIELD: &str = "key";
const OBJECT_EXPECTED: &str = "each row is a JSON object";

enum Kind {
    Array(KeyField),
    Strings,
    Objects(KeyField),
    /// The rows are in the member with this name, as it is written.
    Wrapped(KeyField, Vec<u8>),
    /// The rows are the members. Their keys are their names, or else a field of their values.
    Members(Option<KeyField>),
}

pub(crate) struct Document {
    kind: Kind,
    /// The brackets that will close what is open, from the outermost.
    open: Vec<u8>,
    /// Whether the innermost has had an element or a member, so that a comma comes before the next.
    needs_comma: bool,
    /// Whether the caller named the key's field, and so knows which objects are the rows.
    is_key_named: bool,
}

impl Document {
    pub(super) fn new(outline: &Outline, options: &Options, reading: &mut Reading) -> Result<Self> {
        let key = options.key_name();
        let field = |reading: &mut Reading| KeyField::new(key, OBJECT_EXPECTED, reading);
        let (kind, layout) = match &outline.arrays[..] {
            _ if outline.has_strings && options.key.is_none() => {
                (Kind::Strings, "a JSON array of strings".into())
            }
            _ if outline.is_array => {
                (Kind::Array(field(reading)), "a JSON array of objects".into())
            }
            _ if outline.has_several_objects => {
                (Kind::Objects(field(reading)), "a sequence of JSON objects".into())
            }
            [name] => {
                let layout = format!("the JSON array {}", excerpt(string(name, 1)?));
                (Kind::Wrapped(field(reading), name.clone()), layout)
            }
            [one, other, ..] if key.is_some_and(|key| key != NAME_FIELD) => {
                return Err(several_arrays(one, other));
            }
            _ if key.is_some_and(|key| key != NAME_FIELD) => {
                (Kind::Members(Some(field(reading))), "the values of a JSON object".into())
            }
            arrays => {
                if let [one, other, ..] = arrays {
                    reading.warn(several_arrays(one, other));
                }
                KeyField::new(Some(NAME_FIELD), OBJECT_EXPECTED, reading);
                (
                    Kind::Members(None),
                    "the members of a JSON object, whose names are the keys".into(),
                )
            }
        };
        reading.layout = layout;
        Ok(Self { kind, open: Vec::new(), needs_comma: false, is_key_named: key.is_some() })
    }

    /// Reads the next row, if there is one. After a bad row, the text stands behind it.
    pub(crate) fn read(
        &mut self,
        text: &mut Text<'_>,
        row: &mut Row,
        reading: &mut Reading,
    ) -> Result<bool> {
        loop {
            let Some(&closing) = self.open.last() else {
                match (next_token(text)?, &self.kind) {
                    (None, _) => return Ok(false),
                    (_, Kind::Objects(_)) => return self.take(text, None, row, reading),
                    (_, Kind::Array(_) | Kind::Strings) => self.enter(text, *b"[]")?,
                    (_, Kind::Wrapped(..) | Kind::Members(_)) => self.enter(text, *b"{}")?,
                }
                continue;
            };
            if next_token(text)? == Some(closing) {
                text.consume(1, 0);
                self.open.pop();
                self.needs_comma = true;
                continue;
            }
            if std::mem::replace(&mut self.needs_comma, true) {
                expect(text, b',')?;
            }
            if closing == b']' {
                return self.take(text, None, row, reading);
            }
            let name = member_name(text)?;
            match &self.kind {
                Kind::Wrapped(_, wanted) if *wanted == name => self.enter(text, *b"[]")?,
                Kind::Wrapped(_, wanted) => {
                    if !self.is_key_named {
                        reading.warn(left_out(&name, wanted).on_line(text.line()));
                    }
                    skip_member(text, &name, wanted)?;
                }
                _ => return self.take(text, Some(&name), row, reading),
            }
        }
    }

    fn enter(&mut self, text: &mut Text<'_>, [opening, closing]: [u8; 2]) -> Result<()> {
        expect(text, opening)?;
        self.open.push(closing);
        self.needs_comma = false;
        Ok(())
    }

    /// Reads the next value into `row`. If it is that of a member, `name` is the member's.
    fn take(
        &mut self,
        text: &mut Text<'_>,
        name: Option<&[u8]>,
        row: &mut Row,
        reading: &mut Reading,
    ) -> Result<bool> {
        let bytes = peek_value(text)?;
        let filled = text
            .check_text(bytes)
            .and_then(|()| self.fill(&text.rest()[..bytes], name, text.line(), row, reading));
        text.skip(bytes);
        filled.map(|()| true)
    }

    fn fill(
        &mut self,
        value: &[u8],
        name: Option<&[u8]>,
        line: u64,
        row: &mut Row,
        reading: &mut Reading,
    ) -> Result<()> {
        match &mut self.kind {
            Kind::Strings => {
                let key = string(value, line)?;
                row.start(line, key.len(), 0)?;
                row.key.extend_from_slice(key.as_bytes());
            }
            Kind::Members(None) => {
                let name = name.unwrap_or_default();
                let key = string(name, line)?;
                check_syntax(value, line)?;
                let start = [b"{\"", NAME_FIELD.as_bytes(), b"\":", name, b",\"value\":"].concat();
                row.start(line, key.len(), start.len() + value.len() + 1)?;
                row.key.extend_from_slice(key.as_bytes());
                row.value.extend_from_slice(&start);
                append_compact(value, &mut row.value);
                row.value.push(b'}');
            }
            Kind::Array(field)
            | Kind::Objects(field)
            | Kind::Wrapped(field, _)
            | Kind::Members(Some(field)) => {
                let key = field.key_in(value, line, reading)?;
                row.start(line, key.len(), value.len())?;
                row.key.extend_from_slice(key.as_bytes());
                append_compact(value, &mut row.value);
            }
        }
        Ok(())
    }
}

fn several_arrays(one: &[u8], other: &[u8]) -> Problem {
    let [one, other] = [one, other].map(String::from_utf8_lossy);
    let cause = format!(
        "the JSON object has several arrays of objects, such as {one} and {other}; \
         to take the rows of one, pipe them in from `jq -c '.[{one}][]' FILE`"
    );
    Problem::new(ProblemKind::Format, cause)
}

fn left_out(member: &[u8], array: &[u8]) -> Problem {
    let [member, array] = [member, array].map(String::from_utf8_lossy);
    let cause = format!(
        "the rows were taken from {array}, and other members such as {member} were left out"
    );
    Problem::new(ProblemKind::Format, cause)
        .with_remedy([Setting::Key], "with a field of those rows to keep this reading")
}

fn check_syntax(value: &[u8], line: u64) -> Result<()> {
    let parsed = serde_json::from_slice::<IgnoredAny>(value);
    parsed.map(drop).map_err(|error| malformed("each member has a JSON value", &error, line))
}

/// Passes over the value of a member that stands beside the array of rows.
fn skip_member(text: &mut Text<'_>, name: &[u8], array: &[u8]) -> Result<()> {
    let bytes = peek_value(text)?;
    let value = &text.rest()[..bytes];
    if is_array_of_objects(value) {
        return Err(several_arrays(array, name).on_line(text.line()));
    }
    check_syntax(value, text.line())?;
    text.skip(bytes);
    Ok(())
}

/// Reads a member's name as it is written, and the colon behind it.
fn member_name(text: &mut Text<'_>) -> Result<Vec<u8>> {
    let bytes = peek_value(text)?;
    let name = text.rest()[..bytes].to_vec();
    text.skip(bytes);
    expect(text, b':')?;
    Ok(name)
}

/// Skips white space and byte-order marks, and returns the next byte without reading it.
fn next_token(text: &mut Text<'_>) -> Result<Option<u8>> {
    loop {
        text.fill(BYTE_ORDER_MARK.len() + 1)?;
        let rest = text.rest();
        if rest.starts_with(BYTE_ORDER_MARK) {
            text.consume(BYTE_ORDER_MARK.len(), 0);
            continue;
        }
        let spaces = rest.len() - rest.trim_ascii_start().len();
        if spaces == 0 {
            return Ok(rest.first().copied());
        }
        // A CR at the very end may be half of a CRLF, so the last byte waits for the one behind it.
        text.skip(if text.has_ended() { spaces } else { spaces.min(rest.len() - 1) });
    }
}

fn expect(text: &mut Text<'_>, wanted: u8) -> Result<()> {
    if next_token(text)? != Some(wanted) {
        return Err(broken(text, &format!("{:?}", char::from(wanted))));
    }
    text.consume(1, 0);
    Ok(())
}

/// The length of the next value, which is left unread.
fn peek_value(text: &mut Text<'_>) -> Result<usize> {
    next_token(text)?;
    loop {
        match value_bytes(text.rest()) {
            Some(bytes) if bytes > 0 => return Ok(bytes),
            None if !text.has_ended() => text.extend()?,
            _ => return Err(broken(text, "a whole value")),
        }
    }
}

/// The problem of a document whose structure is broken, so that no later row can be found.
fn broken(text: &Text<'_>, expected: &str) -> Problem {
    let found = if text.rest().is_empty() { "its end".into() } else { excerpt(text.rest()) };
    let cause = format!(
        "the JSON is cut short or malformed: it should have {expected} here, and has {found}"
    );
    Problem::new(ProblemKind::Format, cause).on_line(text.line())
}
