//! Splits one line of a family file into a label and sets of members.
//!
//! Quotes are resolved first, into a flag on each character. Every later step then looks only at
//! characters without that flag, so `asthma: "p 1, p 2"; p7` has a label and two members.

use std::iter::Peekable;
use std::str::Chars;

use crate::basics::{limits, names};

/// A character, and whether quotes took away its meaning.
type Glyph = (char, bool);

const SEPARATORS: [char; 3] = [',', ';', '\t'];

pub(super) struct Line {
    pub(super) label: Option<String>,
    /// Several, if they are written in braces. None, if the line is blank or a comment.
    pub(super) sets: Vec<Vec<String>>,
}

/// `is_name` settles whether `a:b` is one name or a label and a member.
pub(super) fn split(line: &str, is_name: impl Fn(&str) -> bool) -> Result<Line, String> {
    let glyphs = unquote(line)?;
    let glyphs = trim(&glyphs, char::is_whitespace);
    // A spreadsheet puts quotes round a comment that has a comma in it.
    if glyphs.starts_with(&[('#', true), (' ', true)]) && !is_name(&text(first_cell(glyphs))) {
        return Ok(Line { label: None, sets: Vec::new() });
    }
    let (label, body) = match label_end(glyphs, is_name) {
        Some(end) => (Some(text(&glyphs[..end])), &glyphs[end + 1..]),
        None => (None, glyphs),
    };
    let groups = groups(body).unwrap_or_else(|| vec![body]);
    let mut sets = groups.into_iter().map(members).collect::<Result<Vec<_>, _>>()?;
    if label.is_some() && sets.len() > 1 {
        return Err("one label stands before several sets".into());
    }
    if label.is_none() && is_blank(body) {
        sets.clear();
    }
    Ok(Line { label, sets })
}

/// Drops the quotes and any comment. A quote opens only at the start of a member.
fn unquote(line: &str) -> Result<Vec<Glyph>, String> {
    let mut glyphs: Vec<Glyph> = Vec::new();
    let mut chars = line.chars().peekable();
    while let Some(c) = chars.next() {
        let comes_after = |test: fn(char) -> bool| {
            glyphs.last().is_none_or(|&(last, quoted)| !quoted && test(last))
        };
        let starts_member = comes_after(|last| is_gap(last) || "{[:".contains(last));
        match c {
            '#' if comes_after(char::is_whitespace) => break,
            '"' if starts_member => read_quoted(&mut chars, '"', &mut glyphs)?,
            '\u{201c}' if starts_member => read_quoted(&mut chars, '\u{201d}', &mut glyphs)?,
            _ => glyphs.push((c, false)),
        }
    }
    Ok(glyphs)
}

/// Reads up to the closing quote. As in CSV, two straight quotes stand for one.
fn read_quoted(
    chars: &mut Peekable<Chars<'_>>,
    close: char,
    glyphs: &mut Vec<Glyph>,
) -> Result<(), String> {
    loop {
        let c = chars.next().ok_or("a quote is not closed")?;
        let is_doubled = c == '"' && close == '"' && chars.next_if_eq(&'"').is_some();
        if c == close && !is_doubled {
            return Ok(());
        }
        glyphs.push((c, true));
    }
}

/// Where the `:` of `asthma: p1, p7` or the `=` of `W1 = {1, 3}` stands.
fn label_end(glyphs: &[Glyph], is_name: impl Fn(&str) -> bool) -> Option<usize> {
    let cell = first_cell(glyphs);
    let end = cell.iter().position(|glyph| matches!(glyph, (':' | '=', false)))?;
    let rest = &glyphs[end + 1..];
    if end == 0 {
        return None;
    }
    if groups(rest).is_some() {
        return Some(end);
    }
    if cell[end].0 == '=' || is_name(&text(cell)) {
        return None;
    }
    let Some(&(next, false)) = rest.first().filter(|&&(next, _)| !is_gap(next)) else {
        return Some(end);
    };
    // With no space after it, the colon may belong to a name such as `12:30` or `a:b:c`.
    let is_clock = next.is_ascii_digit() && cell[end - 1].0.is_ascii_digit();
    let has_more_colons = rest.contains(&(':', false));
    let first_word = text(cell.split(is_bare_space).next()?);
    (!is_clock && !has_more_colons && !is_name(&first_word)).then_some(end)
}

/// The insides of `{1, 3}, {2, 3}` or `[1, 3]`, if nothing else stands on the line.
fn groups(body: &[Glyph]) -> Option<Vec<&[Glyph]>> {
    let mut rest = trim(body, |c| is_gap(c) || c == '.');
    let (open, close) = match rest.first()? {
        ('{', false) => (('{', false), ('}', false)),
        ('[', false) => (('[', false), (']', false)),
        _ => return None,
    };
    // One pair may stand round all the others, as in `{{1, 3}, {2, 3}}`.
    if let Some(inner) = rest[1..].strip_suffix(&[close]).map(|inner| trim(inner, is_gap))
        && inner.first() == Some(&open)
    {
        rest = inner;
    }
    let mut groups = Vec::new();
    while !rest.is_empty() {
        let inside = rest.strip_prefix(&[open])?;
        let end = inside.iter().position(|&glyph| glyph == close)?;
        groups.push(&inside[..end]);
        rest = trim(&inside[end + 1..], is_gap);
    }
    Some(groups)
}

fn members(body: &[Glyph]) -> Result<Vec<String>, String> {
    // Separators at the ends are empty cells, though one still says that spaces do not separate.
    let inner = trim(body, is_gap);
    let used = |glyphs: &[Glyph]| {
        SEPARATORS.into_iter().find(|&separator| glyphs.contains(&(separator, false)))
    };
    let separator = used(inner).or_else(|| used(trim(body, char::is_whitespace)));
    let splits = |glyph: &Glyph| {
        separator.map_or(is_bare_space(glyph), |separator| *glyph == (separator, false))
    };
    let cells = || {
        inner
            .split(splits)
            .map(|cell| trim(cell, char::is_whitespace))
            .filter(|cell| !cell.is_empty())
    };
    limits::at_most("messages in a set", cells().count() as u64, limits::SET_SIZE)
        .map_err(|error| error.to_string())?;
    let member = |cell| match (separator, used(cell)) {
        (Some(one), Some(other)) => Err(format!(
            "both {one:?} and {other:?} could separate the members; keep one, or quote the names"
        )),
        _ => Ok(text(cell)),
    };
    cells().map(member).collect()
}

fn first_cell(glyphs: &[Glyph]) -> &[Glyph] {
    glyphs.split(|&(c, quoted)| !quoted && SEPARATORS.contains(&c)).next().unwrap_or_default()
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || SEPARATORS.contains(&c)
}

fn is_bare_space(&(c, quoted): &Glyph) -> bool {
    !quoted && c.is_whitespace()
}

fn is_blank(glyphs: &[Glyph]) -> bool {
    trim(glyphs, is_gap).is_empty()
}

fn trim(glyphs: &[Glyph], spare: impl Fn(char) -> bool) -> &[Glyph] {
    let kept = |&(c, quoted): &Glyph| quoted || !spare(c);
    match (glyphs.iter().position(kept), glyphs.iter().rposition(kept)) {
        (Some(first), Some(last)) => &glyphs[first..=last],
        _ => &[],
    }
}

fn text(glyphs: &[Glyph]) -> String {
    trim(glyphs, char::is_whitespace).iter().map(|&(c, _)| c).collect()
}

/// `name` as it must be written to be read back as one member.
pub(super) fn quoted(name: &str) -> String {
    if name.chars().all(|c| c.is_alphanumeric() || "._-/".contains(c)) {
        return name.to_owned();
    }
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Whether a member looks like several positions that were not told apart, as `1 3` in `1 3, 4`.
pub(super) fn is_run_of_numbers(member: &str) -> bool {
    !names::is_number(member)
        && member.split(is_gap).filter(|part| !part.is_empty()).all(names::is_number)
}
