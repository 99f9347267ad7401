//! Finds the sets in a text, without splitting them into members.
//!
//! A line is one set, unless it opens a bracket. Brackets may run over many lines. Each holds either
//! members, and is a set, or further brackets. A label may stand before any of them:
//!
//! ```text
//! 1, 3                                       one set
//! W1 = {1, 3}, and W2 = {2, 3}.              two, with labels
//! sets = [(1, 3), (2, 3)]                    two; a name for them all is dropped
//! {"a": [1, 3], "b": [2, 3]}                 two, with labels
//! (draft) notes.txt, index.txt               one; text after the bracket makes it part of a name
//! ```

use std::borrow::Cow;

use super::cells::{SEPARATORS, is_gap, spreadsheet_error};
use super::quotes::{self, Escapes};
use crate::basics::{Error, Result, limits};

/// Each opening bracket, with the bracket that closes it.
const BRACKETS: [(&str, &str); 7] = [
    ("{", "}"),
    ("[", "]"),
    ("(", ")"),
    ("\\{", "\\}"),
    ("\\langle", "\\rangle"),
    ("\u{27e8}", "\u{27e9}"),
    ("\u{ff5b}", "\u{ff5d}"),
];

/// The names that Python, NumPy and R write in front of a round bracket.
const CALLS: [&str; 8] =
    ["np.array", "numpy.array", "array", "frozenset", "set", "list", "tuple", "c"];

/// The LaTeX commands that set a bracket's size. Where one is a prefix of another, the longer comes first.
const SIZES: [&str; 8] =
    ["\\left", "\\right", "\\bigl", "\\bigr", "\\big", "\\Bigl", "\\Bigr", "\\Big"];

/// What may stand between sets in prose and in LaTeX, apart from separators.
const FILLERS: [&str; 16] = [
    ".",
    "$",
    "&",
    "~",
    "and ",
    "\\text{and}",
    "\\quad",
    "\\qquad",
    "\\,",
    "\\;",
    "\\ ",
    "\\\\",
    "\\[",
    "\\]",
    "\\(",
    "\\)",
];

const DEEPEST: usize = 8;

/// One set as it stands in the text.
pub(super) struct Found<'a> {
    pub(super) line: usize,
    pub(super) text: &'a str,
    /// The bracket that opened the set. If there is none, the text is a whole line, and may start with a label of
    /// its own.
    pub(super) bracket: Option<&'static str>,
    pub(super) label: Option<Cow<'a, str>>,
}

/// Calls `visit` for each set. It keeps none of them, so a text with too many is refused without using much memory.
pub(super) fn scan<'a>(
    text: &'a str,
    is_name: &dyn Fn(&str) -> bool,
    visit: &mut dyn FnMut(Found<'a>) -> Result<()>,
) -> Result<()> {
    let mut sets = 0;
    let mut counted = |found| {
        sets += 1;
        limits::at_most("sets", sets, limits::SETS)?;
        visit(found)
    };
    let mut cursor = Cursor { rest: text, line: 1 };
    while !cursor.rest.is_empty() {
        statement(&mut cursor, is_name, &mut counted)?;
    }
    Ok(())
}

type Visit<'v, 'a> = &'v mut dyn FnMut(Found<'a>) -> Result<()>;

/// Reads a line, or as many as its brackets take.
fn statement<'a>(
    cursor: &mut Cursor<'a>,
    is_name: &dyn Fn(&str) -> bool,
    visit: Visit<'_, 'a>,
) -> Result<()> {
    let mut text = cursor.peek_line().trim_start();
    let may_open_bracket =
        text.bytes().any(|byte| matches!(byte, b'{' | b'[' | b'(' | b'\\' | 0x80..));
    let has_bullet = text.starts_with(['-', '*', '\u{2022}']);

    if (may_open_bracket || has_bullet) && !starts_with_name(text, is_name) {
        let mut inside = *cursor;
        inside.skip_list_marker();
        if has_bullet {
            text = inside.peek_line();
        }
        if opens_sets(inside) {
            *cursor = inside;
            return groups(cursor, None, 0, visit);
        }
    }

    let is_only_markup = may_open_bracket || text.starts_with('$');
    let is_comment = text.starts_with('#') && spreadsheet_error(text).is_none();
    let is_blank = is_comment
        || text.starts_with("```")
        || text.chars().all(is_gap)
        || (is_only_markup && Cursor { rest: text, line: 0 }.past_fillers().is_at_line_end());
    if !is_blank {
        visit(Found { line: cursor.line, text, bracket: None, label: None })?;
    }
    cursor.skip_line();
    Ok(())
}

fn starts_with_name(line: &str, is_name: &dyn Fn(&str) -> bool) -> bool {
    let cell = line.split(SEPARATORS).next().unwrap_or_default().trim();
    let word = cell.split(char::is_whitespace).next().unwrap_or_default();
    cell.len() as u64 <= limits::NAME_BYTES && (is_name(cell) || (word.len() > 1 && is_name(word)))
}

/// Whether a bracket opens here, and is not just the start of a name.
fn opens_sets(cursor: Cursor<'_>) -> bool {
    let Some(Opening { close, mut inside, .. }) = cursor.past_fillers().opening() else {
        return false;
    };
    if inside.holds_groups(close) {
        return true;
    }
    let Ok(text) = inside.members(close) else { return true };
    // Without this limit, each of many lines could be read all the way to one distant bracket.
    if text.len() as u64 > limits::NAME_BYTES && text.contains('\n') {
        return true;
    }
    let after = inside.past_fillers();
    after.is_at_line_end() || after.opening().is_some()
}

/// Reads bracketed sets up to `close`, or, outside any bracket, up to the end of the line.
fn groups<'a>(
    cursor: &mut Cursor<'a>,
    close: Option<&'static str>,
    depth: usize,
    visit: Visit<'_, 'a>,
) -> Result<()> {
    let first_line = cursor.line;
    let mut is_first = true;
    let mut follows_label = false;
    let mut has_dropped_label = false;

    loop {
        *cursor = if close.is_some() { cursor.past_lines() } else { cursor.past_fillers() };
        match close {
            None if cursor.is_at_line_end() => {
                cursor.skip_line();
                return Ok(());
            }
            Some(close) if cursor.eat_bracket(close) => return Ok(()),
            Some(close) if cursor.rest.is_empty() => return Err(not_closed(first_line, close)),
            _ => {}
        }

        let Some(opening) = cursor.opening() else {
            let stray: String = cursor.peek_line().chars().take(20).collect();
            return Err(
                cursor.fault(format!("{stray:?} stands among sets in brackets, and is none"))
            );
        };
        // In `a: frozenset({1, 3})`, the outer bracket only wraps the set.
        if let Some((found, after)) = opening.wrapped_set() {
            visit(found)?;
            *cursor = after;
            is_first = false;
            continue;
        }

        let Opening { label, open, close, inside } = opening;
        let holds_groups = inside.holds_groups(close);
        let drops_label = holds_groups && label.is_some();
        if has_dropped_label || (drops_label && !is_first) || (follows_label && label.is_none()) {
            return Err(cursor.fault("one label stands before several sets"));
        }
        is_first = false;
        follows_label = label.is_some();
        has_dropped_label = drops_label;

        *cursor = inside;
        let line = cursor.line;
        if !holds_groups {
            visit(Found { line, text: cursor.members(close)?, bracket: Some(open), label })?;
        } else if depth < DEEPEST {
            groups(cursor, Some(close), depth + 1, visit)?;
        } else {
            return Err(cursor.fault("the brackets are nested too deeply"));
        }
    }
}

/// Returns where the cell ends, if it can be a label. This is called inside every set, so it gives up at that set's
/// closing bracket.
fn end_of_label(text: &str) -> Option<usize> {
    let mut open = 0u32;
    let longest = 2 * limits::NAME_BYTES as usize;
    for (at, c) in text.char_indices().take_while(|&(at, _)| at < longest) {
        match c {
            '(' | '[' | '{' | '\u{27e8}' | '\u{ff5b}' => open += 1,
            ')' | ']' | '}' | '\u{27e9}' | '\u{ff5d}' => open = open.checked_sub(1)?,
            '\\' if text[at..].starts_with("\\langle") => open += 1,
            '\\' if text[at..].starts_with("\\rangle") => open = open.checked_sub(1)?,
            ':' | '=' | ',' | ';' | '\t' | '\n' | '#' | '"' => return (open == 0).then_some(at),
            _ => {}
        }
    }
    None
}

fn not_closed(line: usize, close: &str) -> Error {
    Error::family(line, format!("a bracket is not closed by {close}"))
}

/// An opening bracket, with any label in front of it.
struct Opening<'a> {
    label: Option<Cow<'a, str>>,
    open: &'static str,
    close: &'static str,
    inside: Cursor<'a>,
}

impl<'a> Opening<'a> {
    /// If this bracket has a label, and holds nothing but one set that has none, returns that set and the text
    /// after both.
    fn wrapped_set(&self) -> Option<(Found<'a>, Cursor<'a>)> {
        let label = self.label.clone()?;
        let Opening { open, close, mut inside, .. } = self.inside.bare_opening()?;
        if self.open != "(" || inside.holds_groups(close) {
            return None;
        }
        let line = inside.line;
        let text = inside.members(close).ok()?;
        inside
            .eat(self.close)
            .then_some((Found { line, text, bracket: Some(open), label: Some(label) }, inside))
    }
}

#[derive(Clone, Copy)]
struct Cursor<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Cursor<'a> {
    fn fault(&self, cause: impl Into<String>) -> Error {
        Error::family(self.line, cause)
    }

    fn peek_line(&self) -> &'a str {
        let end = self.rest.bytes().position(|byte| byte == b'\n');
        &self.rest[..end.unwrap_or(self.rest.len())]
    }

    fn skip_line(&mut self) {
        self.rest = self.rest.get(self.peek_line().len() + 1..).unwrap_or_default();
        self.line += 1;
    }

    fn is_at_line_end(&self) -> bool {
        self.rest.is_empty() || self.rest.starts_with(['\n', '#'])
    }

    fn eat(&mut self, text: &str) -> bool {
        // Most comparisons fail at the first byte, and most of these texts have only one.
        let is_there = self.rest.as_bytes().first() == text.as_bytes().first()
            && (text.len() == 1 || self.rest.starts_with(text));
        if is_there {
            self.rest = &self.rest[text.len()..];
        }
        is_there
    }

    fn eat_any(&mut self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.eat(text))
    }

    fn skip_spaces(&mut self) {
        self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() && c != '\n');
    }

    #[inline]
    fn eat_bracket(&mut self, bracket: &str) -> bool {
        let mut ahead = *self;
        if ahead.rest.starts_with('\\') {
            ahead.eat_any(&SIZES);
        }
        let is_there = ahead.eat(bracket);
        if is_there {
            *self = ahead;
        }
        is_there
    }

    /// Skips the `- `, `1. ` or `1) ` of an item in a list.
    fn skip_list_marker(&mut self) {
        self.skip_spaces();
        let mut ahead = *self;
        ahead.rest = ahead.rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let is_numbered = ahead.rest.len() < self.rest.len();
        let markers = if is_numbered { &[".", ")"][..] } else { &["-", "*", "\u{2022}"] };
        if ahead.eat_any(markers) && ahead.eat_any(&[" ", "\t"]) {
            *self = ahead;
        }
    }

    /// Skips whatever separates sets within a line.
    fn past_fillers(mut self) -> Self {
        loop {
            self.rest = self.rest.trim_start_matches(|c| is_gap(c) && c != '\n');
            // Dots stand for sets that were left out.
            let may_be_filler = self.rest.starts_with(['.', '$', '&', '~', 'a', '\\'])
                && !self.rest.starts_with("..");
            if !may_be_filler || !self.eat_any(&FILLERS) {
                return self;
            }
        }
    }

    /// Skips that too, and also comments and line ends.
    fn past_lines(mut self) -> Self {
        loop {
            self = self.past_fillers();
            if self.rest.is_empty() || !self.is_at_line_end() {
                return self;
            }
            self.skip_line();
        }
    }

    /// Whether more brackets open next. The cursor stands just inside a bracket that `close` will end.
    fn holds_groups(self, close: &str) -> bool {
        let first = self.past_fillers();
        let fillers = &self.rest[..self.rest.len() - first.rest.len()];
        if first.rest.starts_with('#') && !fillers.ends_with(char::is_whitespace) {
            // As in `members`, such a `#` does not hide the bracket that closes `{#a}`.
            let mut places = first.rest.char_indices().take_while(|&(_, c)| c != '\n');
            if places.any(|(at, _)| first.rest[at..].starts_with(close)) {
                return false;
            }
        }
        first.past_lines().opening().is_some()
    }

    fn opening(self) -> Option<Opening<'a>> {
        if let Some(opening) = self.bare_opening() {
            return Some(opening);
        }
        let (label, rest) = self.label()?;
        let opening = Self { rest, ..self }.past_fillers().bare_opening()?;
        Some(Opening { label: Some(label), ..opening })
    }

    fn bare_opening(mut self) -> Option<Opening<'a>> {
        let mut called = self;
        if self.rest.starts_with(|c: char| c.is_ascii_lowercase())
            && called.eat_any(&CALLS)
            && called.eat("(")
        {
            return Some(Opening { label: None, open: "(", close: ")", inside: called });
        }
        let (open, close) = BRACKETS.into_iter().find(|(open, _)| self.eat_bracket(open))?;
        Some(Opening { label: None, open, close, inside: self })
    }

    /// Returns the text before a `:` or a `=` in this cell, and the text after it.
    fn label(self) -> Option<(Cow<'a, str>, &'a str)> {
        let (label, rest) = match quotes::read(self.rest, Escapes::Backslash).ok()? {
            Some((label, rest)) => (label, rest.trim_start_matches(' ')),
            None => {
                let (label, rest) = self.rest.split_at(end_of_label(self.rest)?);
                (label.trim_end_matches([' ', '&']).into(), rest)
            }
        };
        let rest = rest.strip_prefix(":=").or_else(|| rest.strip_prefix([':', '=']))?;
        (!label.is_empty()).then_some((label, rest))
    }

    /// Returns the text up to `close`, and moves past that. A `close` does not count inside quotes, inside a
    /// comment, or as part of a pair of round brackets in a name.
    fn members(&mut self, close: &'static str) -> Result<&'a str> {
        let start = *self;
        let mut open_in_name = 0;
        let mut starts_member = true;
        loop {
            // None of these can open a quote or close a bracket.
            let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b',';
            let (plain, rest) = self.rest.split_at(self.rest.bytes().take_while(is_plain).count());
            if !plain.is_empty() {
                self.rest = rest;
                starts_member = plain.ends_with(',');
            }

            let text = &start.rest[..start.rest.len() - self.rest.len()];
            if open_in_name == 0 && self.eat_bracket(close) {
                return Ok(text);
            }
            if starts_member {
                let quoted = quotes::read(self.rest, escapes_within(close));
                if let Some((_, rest)) = quoted.map_err(|cause| self.fault(cause))? {
                    self.rest = rest;
                    starts_member = false;
                    continue;
                }
            }

            let mut chars = self.rest.chars();
            let c = chars.next().ok_or_else(|| not_closed(start.line, close))?;
            if c == '\n' || (c == '#' && text.ends_with(char::is_whitespace)) {
                self.skip_line();
                starts_member = true;
                continue;
            }
            match c {
                '(' if close == ")" => open_in_name += 1,
                ')' if close == ")" => open_in_name -= 1,
                _ => {}
            }
            self.rest = chars.as_str();
            starts_member = is_gap(c);
        }
    }
}

/// Square and round brackets come from programs, which escape quotes as JSON does.
pub(super) fn escapes_within(bracket: &str) -> Escapes {
    if matches!(bracket, "[" | "]" | "(" | ")") { Escapes::Backslash } else { Escapes::Doubled }
}
