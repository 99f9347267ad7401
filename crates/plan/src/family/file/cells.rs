//! Splits the text of one set into a label and members.
//!
//! Quotes are resolved first, into a flag on each character. Every later step then looks only at
//! characters without that flag, so `asthma: "p 1, p 2"; p7` has a label and two members.

use super::quotes::{self, Escapes};
use crate::basics::limits;

/// A character, and whether it stood in quotes, which take away any special meaning.
type Glyph = (char, bool);

pub(super) const SEPARATORS: [char; 3] = [',', ';', '\t'];

pub(super) struct Member {
    pub(super) text: String,
    pub(super) is_quoted: bool,
    /// Whether only part of the member stood in quotes, as in `"a":1`.
    pub(super) is_partly_quoted: bool,
}

pub(super) struct Line {
    pub(super) label: Option<String>,
    pub(super) members: Vec<Member>,
}

/// Reads a line that has no brackets, and returns `None` if it is blank. `is_name` settles whether `a:b` is one
/// name, or a label and a member.
pub(super) fn line(text: &str, is_name: &dyn Fn(&str) -> bool) -> Result<Option<Line>, String> {
    let glyphs = unquote(text, Escapes::Doubled, is_name)?;
    let glyphs = trim(&glyphs, char::is_whitespace);
    // A spreadsheet puts quotes round a comment that has a comma in it.
    let is_comment =
        glyphs.starts_with(&[('#', true), (' ', true)]) && !is_name(&text_of(first_cell(glyphs)));
    if is_comment || trim(glyphs, is_gap).is_empty() {
        return Ok(None);
    }
    let (label, body) = match label_end(glyphs, is_name) {
        Some(end) => (Some(text_of(&glyphs[..end])), &glyphs[end + 1..]),
        None => (None, glyphs),
    };
    Ok(Some(Line { label, members: members(body)? }))
}

/// Reads the text between two brackets.
pub(super) fn bracketed(
    text: &str,
    escapes: Escapes,
    is_name: &dyn Fn(&str) -> bool,
) -> Result<Vec<Member>, String> {
    members(&unquote(text, escapes, is_name)?)
}

/// Drops the quotes and any comment. A quote opens only at the start of a member.
fn unquote(
    mut rest: &str,
    escapes: Escapes,
    is_name: &dyn Fn(&str) -> bool,
) -> Result<Vec<Glyph>, String> {
    let mut glyphs = Glyphs::default();
    while let Some(c) = rest.chars().next() {
        let comes_after = |test: fn(char) -> bool| {
            glyphs.all.last().is_none_or(|&(last, quoted)| !quoted && test(last))
        };
        if c == '#' && comes_after(char::is_whitespace) {
            if let Some(error) = spreadsheet_error(rest) {
                return Err(format!("{error} is a spreadsheet's error, and no member"));
            }
            rest = rest.trim_start_matches(|c| c != '\n');
            continue;
        }
        if comes_after(|last| is_gap(last) || last == ':')
            && let Some((name, after)) = quotes::read(rest, escapes)?
            && (c == '"' || !is_name(&rest[..rest.len() - after.len()]))
        {
            name.chars().try_for_each(|c| glyphs.push((c, true)))?;
            rest = after;
            continue;
        }
        glyphs.push((c, false))?;
        rest = &rest[c.len_utf8()..];
    }
    Ok(glyphs.all)
}

/// If `text` starts with what a spreadsheet writes for a failed formula, such as `#N/A`, returns that. It must not
/// be taken for a comment.
pub(super) fn spreadsheet_error(text: &str) -> Option<&'static str> {
    let errors = ["#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#SPILL!", "#VALUE!"];
    errors.into_iter().find(|error| text.starts_with(error))
}

/// Collects glyphs. They take many times the memory of their text, so the limits are checked as each is added.
#[derive(Default)]
struct Glyphs {
    all: Vec<Glyph>,
    /// The number of cells so far, which are the texts between separators that are not blank.
    cells: u64,
    words_in_cell: u64,
    word_bytes: u64,
}

impl Glyphs {
    fn push(&mut self, glyph: Glyph) -> Result<(), String> {
        /// A label's `:` need have no space after it, so one word may hold a label and a name.
        const LONGEST_WORD: u64 = 2 * limits::NAME_BYTES + 1;

        let (c, quoted) = glyph;
        if !quoted && is_gap(c) {
            self.word_bytes = 0;
            if SEPARATORS.contains(&c) {
                self.words_in_cell = 0;
            }
        } else {
            self.cells += u64::from(self.words_in_cell == 0);
            self.words_in_cell += u64::from(self.word_bytes == 0);
            self.word_bytes += c.len_utf8() as u64;
        }

        if self.word_bytes > LONGEST_WORD {
            return Err(format!("too many bytes in a name: the limit is {}", limits::NAME_BYTES));
        }
        // A label may have as many words as it has bytes. The exact count comes once it is split off.
        if self.cells.max(self.words_in_cell) > limits::SET_SIZE + limits::NAME_BYTES {
            return Err(format!("too many messages in a set: the limit is {}", limits::SET_SIZE));
        }
        self.all.push(glyph);
        Ok(())
    }
}

/// Returns the position of the `:` in `asthma: p1, p7`, or of the `=` in `W1 = 1, 3`.
fn label_end(glyphs: &[Glyph], is_name: &dyn Fn(&str) -> bool) -> Option<usize> {
    let cell = first_cell(glyphs);
    let end = cell.iter().position(|glyph| matches!(glyph, (':' | '=', false)))?;
    let rest = &glyphs[end + 1..];
    if end == 0 || is_name(&text_of(cell)) {
        return None;
    }
    // Names such as `year=2020` are common, so this sign makes a label only in front of positions.
    if cell[end].0 == '=' {
        let is_in_position = |&(c, _): &Glyph| c.is_ascii_digit() || is_gap(c) || c == '-';
        let are_positions = rest.iter().all(is_in_position) && rest.iter().any(|&(c, _)| is_gap(c));
        return are_positions.then_some(end);
    }
    let Some(&(next, false)) = rest.first().filter(|&&(next, _)| !is_gap(next)) else {
        return Some(end);
    };

    // With no space after it, the colon may belong to a name such as `12:30` or `a:b:c`.
    let is_clock = next.is_ascii_digit() && cell[end - 1].0.is_ascii_digit();
    let has_more_colons = rest.contains(&(':', false));
    let first_word = text_of(cell.split(is_bare_space).next()?);
    (!is_clock && !has_more_colons && !is_name(&first_word)).then_some(end)
}

fn members(body: &[Glyph]) -> Result<Vec<Member>, String> {
    const LINE_BREAK: Glyph = ('\n', false);

    // A separator at either end only marks an empty cell, but it still shows that spaces are not the separator.
    let inner = trim(body, is_gap);
    let used = |glyphs: &[Glyph]| {
        SEPARATORS.into_iter().find(|&separator| glyphs.contains(&(separator, false)))
    };
    let separator = used(inner).or_else(|| used(trim(body, char::is_whitespace)));
    let splits = |glyph: &Glyph| match separator {
        Some(separator) => *glyph == (separator, false),
        None => is_bare_space(glyph),
    };
    let cells = inner.split(splits).map(|cell| trim(cell, char::is_whitespace));

    let mut members = Vec::new();
    for cell in cells.filter(|cell| !cell.is_empty()) {
        if let (Some(one), Some(other)) = (separator, used(cell)) {
            return Err(format!(
                "both {one:?} and {other:?} could separate the members; keep one, or quote the names"
            ));
        }
        if cell.contains(&LINE_BREAK) {
            return Err(several_lines());
        }
        let quoted = cell.iter().filter(|&&(_, quoted)| quoted).count();
        members.push(Member {
            text: text_of(cell),
            is_quoted: quoted == cell.len(),
            is_partly_quoted: (1..cell.len()).contains(&quoted),
        });
    }
    if separator != Some(',') && inner.contains(&LINE_BREAK) {
        return Err(several_lines());
    }
    Ok(members)
}

fn several_lines() -> String {
    "these brackets hold several lines, which may be one set or many; \
     give each set brackets of its own, or end each line with a comma"
        .into()
}

fn first_cell(glyphs: &[Glyph]) -> &[Glyph] {
    glyphs.split(|&(c, quoted)| !quoted && SEPARATORS.contains(&c)).next().unwrap_or_default()
}

pub(super) fn is_gap(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == ';'
}

fn is_bare_space(&(c, quoted): &Glyph) -> bool {
    !quoted && c.is_whitespace()
}

fn trim(glyphs: &[Glyph], spare: impl Fn(char) -> bool) -> &[Glyph] {
    let kept = |&(c, quoted): &Glyph| quoted || !spare(c);
    match (glyphs.iter().position(kept), glyphs.iter().rposition(kept)) {
        (Some(first), Some(last)) => &glyphs[first..=last],
        _ => &[],
    }
}

fn text_of(glyphs: &[Glyph]) -> String {
    trim(glyphs, char::is_whitespace).iter().map(|&(c, _)| c).collect()
}
