//! Names in quotes, as spreadsheets, JSON, Python and word processors write them.

use std::borrow::Cow;

use crate::basics::names;

/// How a quote is written inside quotes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Escapes {
    /// It is written twice, as in CSV.
    Doubled,
    /// It is written twice, or after a backslash as in JSON.
    Backslash,
}

/// If `text` starts with a name in quotes, returns that name and the text that follows it.
pub(super) fn read(text: &str, escapes: Escapes) -> Result<Option<(Cow<'_, str>, &str)>, String> {
    let mut chars = text.chars();
    let open = chars.next();
    let inside = chars.as_str();
    let closed = |found: Option<_>| found.map(Some).ok_or_else(|| "a quote is not closed".into());
    match open {
        Some('"') if escapes == Escapes::Backslash => closed(json(text).or_else(|| csv(inside))),
        Some('"') => closed(csv(inside)),
        Some('\u{201c}') => closed(up_to('\u{201d}', inside)),
        // A name may start with an apostrophe, so these are quotes only round a whole member.
        Some('\'') => Ok(round_member('\'', '\'', inside)),
        Some('\u{2018}') => Ok(round_member('\u{2018}', '\u{2019}', inside)),
        _ => Ok(None),
    }
}

fn up_to(close: char, inside: &str) -> Option<(Cow<'_, str>, &str)> {
    let end = inside.find([close, '\n'])?;
    Some((inside[..end].into(), inside[end..].strip_prefix(close)?))
}

/// The search stops at the next opening quote, so that a line full of them is read only once.
fn round_member(open: char, close: char, inside: &str) -> Option<(Cow<'_, str>, &str)> {
    let end = inside.find([open, close, '\n'])?;
    let rest = inside[end..].strip_prefix(close)?;
    ends_member(rest).then(|| (inside[..end].into(), rest))
}

fn ends_member(rest: &str) -> bool {
    rest.chars().next().is_none_or(|c| c.is_whitespace() || ",;:=)]}\\".contains(c))
}

fn csv(inside: &str) -> Option<(Cow<'_, str>, &str)> {
    let (mut name, mut rest) = up_to('"', inside)?;
    while let Some(more) = rest.strip_prefix('"') {
        let part;
        (part, rest) = up_to('"', more)?;
        name.to_mut().extend(["\"", &part]);
    }
    Some((name, rest))
}

/// Reads a JSON string that has an escape sequence in it.
fn json(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let first_mark = text[1..].chars().find(|c| matches!(c, '"' | '\\' | '\n'))?;
    if first_mark != '\\' {
        return None;
    }
    let mut strings = serde_json::Deserializer::from_str(text).into_iter::<String>();
    let name = strings.next()?.ok()?;
    Some((name.into(), &text[strings.byte_offset()..]))
}

/// Returns `name` with the quotes that it needs to be read back as one member.
pub(crate) fn quoted(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "._-/".contains(c));
    let is_word = name.contains(char::is_alphabetic);
    if names::is_number(name) || (is_plain && is_word) {
        return name.to_owned();
    }
    format!("\"{}\"", name.replace('"', "\"\""))
}
