//! Tells a JSON document from JSON Lines, since files of both are named `.json`.

use serde::de::IgnoredAny;

use super::document::Document;
use super::object::JsonLines;
use super::scan::outline;
use crate::options::Options;
use crate::problem::{Problem, ProblemKind, Result, Setting};
use crate::reading::Reading;
use crate::text::{SAMPLE_BYTES, Text};

/// Starts to read `text` as a document, unless it is JSON Lines.
pub(crate) fn open_document(
    text: &mut Text<'_>,
    options: &Options,
    reading: &mut Reading,
) -> Result<Option<Document>> {
    let start = text.rest().trim_ascii_start();
    if !start.starts_with(b"[") && !start.starts_with(b"{") {
        return Ok(None);
    }
    let may_be_lines = start.starts_with(b"{") && options.format.is_none();
    let line_bytes = if may_be_lines { peek_first_line(text)? } else { None };
    let rest = text.rest();
    let outline = outline(&rest[..rest.len().min(line_bytes.unwrap_or(0) + SAMPLE_BYTES)]);

    if let Some((line, after)) = line_bytes.map(|bytes| rest.split_at(bytes)) {
        let is_only_line = text.has_ended() && after.trim_ascii().is_empty();
        if !is_only_line && serde_json::from_slice::<IgnoredAny>(line).is_ok() {
            return Ok(None);
        }
        // One object on one line is both. It is a row if it has a key.
        let key = options.key_name();
        if is_only_line && JsonLines::accepts(line, key) {
            if key.is_none() || !outline.arrays.is_empty() {
                let cause = "the one object was read as one row, so its members are not keys";
                reading.warn(
                    Problem::new(ProblemKind::Format, cause)
                        .with_remedy([Setting::Format("json")], "to take the rows from inside it")
                        .with_remedy([Setting::Format("jsonl")], "to keep this reading"),
                );
            }
            return Ok(None);
        }
    }
    Document::new(&outline, options, reading).map(Some)
}

/// Skips blank lines, and returns the length of the next line, unless it is longer than any row. A
/// sample of what follows that line is then in the rest of `text` too.
fn peek_first_line(text: &mut Text<'_>) -> Result<Option<usize>> {
    loop {
        match text.peek_line() {
            Ok(Some((bytes, with_end))) if text.rest()[..bytes].trim_ascii().is_empty() => {
                text.consume(with_end, 1);
            }
            Ok(Some((bytes, _))) => return text.fill(bytes + SAMPLE_BYTES).map(|()| Some(bytes)),
            Err(problem) if problem.kind() != ProblemKind::Limit => return Err(problem),
            Ok(None) | Err(_) => return Ok(None),
        }
    }
}
