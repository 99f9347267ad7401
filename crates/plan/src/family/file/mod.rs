//! Reads a family file: whatever a person types, or pastes from a paper, a notebook or a spreadsheet.
//!
//! What is plainly meant is read, and anything else is refused with its line. Text that is not
//! understood must never become the name of a message. The steps, in order:
//!
//! | module | step |
//! | --- | --- |
//! | `encoding` | from bytes to text |
//! | `scanner` | finds each set: a line, or a pair of brackets |
//! | `cells`, `quotes` | splits a set into members |
//! | `header` | drops a title and column names |
//! | `positions` | spells out runs such as `5-14` |
//! | `doubts` | without a manifest, refuses members that look misread |

mod cells;
mod doubts;
mod encoding;
mod header;
mod positions;
mod quotes;
mod scanner;

use std::collections::HashSet;

pub(super) use quotes::quoted;

use self::cells::{Line, Member};
use self::scanner::Found;
use super::listed::{Listed, WrittenSet};
use crate::basics::{Error, Result, names};
use crate::store::NameIndex;

pub(super) fn read(
    bytes: &[u8],
    index: Option<&NameIndex<'_>>,
    notes: &mut Vec<String>,
) -> Result<Listed> {
    let text = encoding::decode(bytes, notes)?;
    let is_name = |name: &str| index.is_some_and(|index| index.find(name).is_some());

    // Rows take many times the memory of their text, so the first scan only checks the limits, and keeps none.
    scanner::scan(&text, &is_name, &mut |_| Ok(()))?;

    let mut rows = Vec::new();
    let mut quoted = HashSet::new();
    scanner::scan(&text, &is_name, &mut |found| {
        let line = split(&found, &is_name).map_err(|cause| Error::family(found.line, cause))?;
        if let Some(Line { label, members }) = line {
            let in_quotes = members.iter().filter(|member| member.is_quoted);
            quoted.extend(in_quotes.map(|member| names::composed(&member.text).into_owned()));
            rows.push(WrittenSet::new(
                found.line,
                label,
                members.into_iter().map(|member| member.text),
            ));
        }
        Ok(())
    })?;

    header::remove(&mut rows, index, notes);
    let naming = positions::spell_out(&mut rows, &quoted, index, notes)?;
    if index.is_none() {
        doubts::check(&rows, &quoted, notes)?;
    }
    Listed::new(rows, naming, index)
}

fn split(found: &Found<'_>, is_name: &dyn Fn(&str) -> bool) -> Result<Option<Line>, String> {
    let Some(bracket) = found.bracket else {
        // Excel reads and writes a first line that names the separator.
        let setting = found.text.trim_matches('"').strip_prefix("sep=");
        let names_separator = found.line == 1 && setting.is_some_and(|rest| rest.len() == 1);
        return if names_separator { Ok(None) } else { cells::line(found.text, is_name) };
    };

    let escapes = scanner::escapes_within(bracket);
    let members = if bracket.starts_with('\\') {
        cells::bracketed(&without_latex_spaces(found.text), escapes, is_name)?
    } else {
        cells::bracketed(found.text, escapes, is_name)?
    };
    if let Some(value) =
        members.iter().find(|member| is_other_value(member) && !is_name(&member.text))
    {
        return Err(format!("{} is neither a name nor a position", value.text));
    }
    Ok(Some(Line { label: found.label.as_deref().map(str::to_owned), members }))
}

fn without_latex_spaces(text: &str) -> String {
    let mut text = text.replace('~', " ");
    for space in ["\\,", "\\;", "\\:", "\\!", "\\ "] {
        text = text.replace(space, " ");
    }
    text
}

/// Whether `member` is something that JSON or Python writes without quotes and that is not a whole number, such as
/// `null`, or is part of a structure other than a list.
fn is_other_value(member: &Member) -> bool {
    let text = &member.text[..];
    let is_constant = matches!(text, "null" | "true" | "false" | "None" | "True" | "False");
    let is_fraction = !names::is_number(text) && text.parse::<f64>().is_ok();
    let is_call = text.ends_with(')') && text.starts_with("np.");
    let is_entry = text.contains(": ") || member.is_partly_quoted;
    !member.is_quoted && (is_constant || is_fraction || is_call || is_entry)
}
