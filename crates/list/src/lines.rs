//! Reads lists that have keys alone: plain lines, and the names in a hosts file.

use memchr::memmem;

use crate::problem::{Problem, ProblemKind, Result, Setting, excerpt};
use crate::reading::Reading;
use crate::row::{Row, check_cell_count};
use crate::text::{Line, Text};
use crate::{limits, shape};

/// One key a line.
pub(crate) struct PlainLines {
    comment: Option<Vec<u8>>,
}

impl PlainLines {
    pub(crate) fn new(comment: Option<&[u8]>, reading: &mut Reading) -> Self {
        reading.layout = "plain lines".into();
        Self { comment: comment.map(<[u8]>::to_vec) }
    }

    pub(crate) fn read(&self, text: &mut Text<'_>, row: &mut Row) -> Result<bool> {
        while let Some(Line { number, bytes }) = text.next_line()? {
            let key = without_comment(bytes, self.comment.as_deref());
            if !key.trim_ascii().is_empty() {
                row.start(number, key.len(), 0)?;
                row.key.extend_from_slice(key);
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Cuts `line` off at a `prefix` that opens it or follows a space.
pub(crate) fn without_comment<'l>(line: &'l [u8], prefix: Option<&[u8]>) -> &'l [u8] {
    let Some(prefix) = prefix else { return line };
    let opens_comment = |&at: &usize| at == 0 || line[at - 1].is_ascii_whitespace();
    memmem::find_iter(line, prefix).find(opens_comment).map_or(line, |at| &line[..at])
}

/// Warns where `lines`, a sample that is read as plain lines, look like something else.
pub(crate) fn warn_of_other_readings(
    lines: &[&[u8]],
    is_comment_given: bool,
    reading: &mut Reading,
) {
    let keep = [Setting::Format("lines")];
    let prefix = comment_prefix(lines).filter(|_| !is_comment_given);
    if let Some(prefix) = prefix {
        let cause =
            format!("{prefix:?} seems to start comments, which were read as keys or parts of keys");
        reading.warn(
            Problem::new(ProblemKind::Comments, cause)
                .with_remedy([Setting::Comment(prefix)], "to skip them")
                .with_remedy(keep.clone(), "to keep them"),
        );
    }
    let uncommented =
        lines.iter().map(|line| without_comment(line, prefix.map(str::as_bytes)).trim_ascii());
    let lines: Vec<_> = uncommented.filter(|line| !line.is_empty()).collect();
    let Some(first) = lines.first() else { return };

    let are_enclosed =
        |open, close| lines.iter().all(|line| line.starts_with(open) && line.ends_with(close));
    let holds_for_half = |has_shape: fn(&[u8]) -> bool| {
        2 * lines.iter().filter(|line| has_shape(line)).count() >= lines.len()
    };
    let problem = |what: &str| {
        let cause = format!("{what}, and each whole line is a key, such as {}", excerpt(first));
        Problem::new(ProblemKind::Format, cause)
    };
    let doubt = if are_enclosed(b"{\"", b"}") {
        problem("every line looks like JSON")
            .with_remedy([Setting::Format("jsonl")], "to read it so")
    } else if looks_like_json(&lines) {
        problem("this looks like JSON").with_remedy([Setting::Format("json")], "to read it so")
    } else if looks_like_markup(first) {
        problem("this looks like HTML or XML, as a failed download does")
    } else if holds_for_half(|line| line.starts_with(b"||") && line.contains(&b'^')) {
        let cause = "the lines are the rules of an ad blocker, and each whole rule is a key, so a bare name \
                     matches none; use that list's edition as a hosts file or as plain names";
        Problem::new(ProblemKind::Format, cause)
    } else if holds_for_half(has_address_and_name) {
        problem("the lines have columns, as those of a hosts file do")
            .with_remedy([Setting::Format("hosts")], "to take the names as keys")
    } else if holds_for_half(shape::is_counted_digest) {
        problem("many lines have columns, which are a digest and its count").with_remedy(
            [Setting::Separator(Some(':')), Setting::Header(false), Setting::SkipBadRows],
            "to read those",
        )
    } else if let Some(separator) = shape::common_separator(&lines).map(char::from) {
        problem(&format!("every line has columns, separated by {separator:?}")).with_remedy(
            [Setting::Format("csv"), Setting::Separator(Some(separator))],
            "to read a table",
        )
    } else if lines.len() > 1 && are_enclosed(b"\"", b"\"") {
        problem("every line is in quotes")
            .with_remedy([Setting::Format("csv"), Setting::Header(false)], "to remove them")
    } else {
        return;
    };
    reading.warn(doubt.with_remedy(keep, "to keep the lines whole"));
}

/// Whether `line` is one of a hosts file, and not an address with a count.
fn has_address_and_name(line: &[u8]) -> bool {
    shape::host_line(line)
        .is_some_and(|(_, mut names)| names.any(|name| !shape::is_count(name.as_bytes())))
}

/// The prefix of the comments that `lines` seem to have. `#1fan` is a password, but a comment has words,
/// and either opens the list or is one of many.
fn comment_prefix(lines: &[&[u8]]) -> Option<&'static str> {
    ["#", "//", ";", "!", "%", "--"].into_iter().find(|prefix| {
        let prefix = prefix.as_bytes();
        let mut opening = lines.iter().take_while(|line| line.starts_with(prefix));
        let has_opening_block = opening.any(|line| line.trim_ascii().contains(&b' '));
        let commented =
            lines.iter().filter(|line| without_comment(line, Some(prefix)).len() < line.len());
        let with_words = commented.filter(|line| line.trim_ascii().contains(&b' ')).count();
        has_opening_block || (with_words >= 2 && with_words * 20 >= lines.len())
    })
}

/// Whether the text of these `lines` opens as an array or an object of JSON does.
pub(crate) fn looks_like_json(lines: &[&[u8]]) -> bool {
    let mut tokens = lines.iter().copied().flatten().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        [tokens.next(), tokens.next()],
        [Some(b'[' | b'{'), Some(b'"')] | [Some(b'['), Some(b'{')]
    )
}

pub(crate) fn looks_like_markup(first_line: &[u8]) -> bool {
    let opens_with = |tag: &[u8]| {
        first_line.get(..tag.len()).is_some_and(|start| start.eq_ignore_ascii_case(tag))
    };
    opens_with(b"<!doctype ") || opens_with(b"<html") || opens_with(b"<?xml ")
}

/// Each name in a hosts file is a key.
pub(crate) struct Hosts {
    comment: Option<Vec<u8>>,
    /// The names of the last line that have not been given yet, from the last.
    names: Vec<String>,
    line: u64,
}

impl Hosts {
    pub(crate) fn new(comment: Option<&[u8]>, reading: &mut Reading) -> Self {
        reading.layout = "a hosts file, whose names are the keys".into();
        reading.has_host_names = true;
        Self { comment: comment.map(<[u8]>::to_vec), names: Vec::new(), line: 0 }
    }

    pub(crate) fn read(&mut self, text: &mut Text<'_>, row: &mut Row) -> Result<bool> {
        loop {
            if let Some(name) = self.names.pop() {
                row.start(self.line, name.len(), 0)?;
                row.key.extend_from_slice(name.as_bytes());
                return Ok(true);
            }
            let Some(Line { number, bytes }) = text.next_line()? else { return Ok(false) };
            let line = without_comment(bytes, self.comment.as_deref()).trim_ascii();
            if line.is_empty() || line.starts_with(b"#") {
                continue;
            }
            let Some((_, names)) = shape::host_line(line) else {
                let cause = format!(
                    "a hosts file has an address and names on each line, and this has {}",
                    excerpt(line)
                );
                return Err(Problem::bad_row(number, cause));
            };
            let names: Vec<_> = names.take(limits::ROW_CELLS + 1).collect();
            check_cell_count(names.len(), number)?;
            self.names.extend(names.into_iter().rev().map(str::to_owned));
            self.line = number;
        }
    }
}
