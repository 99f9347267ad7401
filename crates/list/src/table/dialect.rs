//! Finds a table's separator, and whether its quotes enclose cells.

use itertools::Itertools;

use super::sample::MOST_ROWS;
use super::split::{Dialect, Record, Split};
use crate::problem::{Problem, ProblemKind, Result, Setting};
use crate::reading::Reading;
use crate::text::{first_line, lines_of};

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";

/// The separator that Excel's first line `sep=;` names, and the bytes of that line.
pub(super) fn declared_separator(text: &[u8]) -> Option<(u8, usize)> {
    let (bytes, with_end) = first_line(text);
    match text[..bytes] {
        _ if with_end == bytes => None,
        [b's', b'e', b'p', b'=', separator] | [b'"', b's', b'e', b'p', b'=', separator, b'"'] => {
            Some((separator, with_end))
        }
        _ => None,
    }
}

/// The character that gives the most rows of `sample` one width. A table of one column gets the comma.
pub(super) fn find_separator(sample: &[u8]) -> Result<u8> {
    let present = SEPARATORS.into_iter().filter(|separator| sample.contains(separator));
    let fits = present.map(|separator| (separator, regular_rows(sample, separator)));
    match fits.filter(|(_, rows)| *rows > 0).max_set_by_key(|&(_, rows)| rows)[..] {
        [] => Ok(b','),
        [(separator, _)] => Ok(separator),
        [(one, _), (other, _), ..] => {
            let [one, other] = [one, other].map(char::from);
            let cause = format!("both {one:?} and {other:?} could separate the cells");
            Err(Problem::new(ProblemKind::Separator, cause)
                .with_remedy([Setting::Separator(Some(one))], "")
                .with_remedy([Setting::Separator(Some(other))], ""))
        }
    }
}

/// The separator of a table that should have tabs. Such a table may have one column and so no tab at all,
/// and commas in its cells. But some tables with commas are misnamed, and those have commas in the first
/// row too, and no space behind them.
pub(super) fn find_separator_expecting_tabs(sample: &[u8], reading: &mut Reading) -> u8 {
    let Ok(found) = find_separator(sample) else { return b'\t' };
    let Some((_, first)) = lines_of(sample).next() else { return b'\t' };
    let is_misnamed = found != b'\t'
        && regular_rows(sample, b'\t') == 0
        && first.windows(2).any(|pair| pair[0] == found && pair[1] != b' ');
    if !is_misnamed {
        return b'\t';
    }
    let separator = char::from(found);
    let cause = format!("the table should have tabs, and was split at {separator:?}");
    reading.warn(
        Problem::new(ProblemKind::Separator, cause)
            .with_remedy([Setting::Separator(Some('\t'))], "if it has one column")
            .with_remedy([Setting::Separator(Some(separator))], "to keep this reading"),
    );
    found
}

/// How many rows have the commonest width, if at least half are split at all.
fn regular_rows(sample: &[u8], separator: u8) -> usize {
    let widths = widths(sample, Dialect::standard(separator));
    let (split, whole): (Vec<_>, Vec<_>) = widths.into_iter().partition(|&width| width > 1);
    if split.len() < whole.len() {
        return 0;
    }
    split.into_iter().counts().into_values().max().unwrap_or(0)
}

/// How many cells each of the first rows of `sample` has.
pub(super) fn widths(mut sample: &[u8], dialect: Dialect) -> Vec<usize> {
    let mut record = Record::default();
    let mut widths = Vec::new();
    while widths.len() < MOST_ROWS && !sample.is_empty() {
        match record.split(sample, true, dialect) {
            Split::Row if record.is_blank(sample) => {}
            Split::Row => widths.push(record.cells.len()),
            Split::OpenQuote => {
                widths.push(record.cells.len() + 1);
                break;
            }
            Split::Incomplete | Split::TooManyCells => break,
        }
        sample = &sample[record.bytes..];
    }
    widths
}

/// Whether `line` ends within a quoted cell, as the first line of a longer row does.
pub(super) fn runs_on(line: &[u8], dialect: Dialect) -> bool {
    Record::default().split(line, true, dialect) == Split::OpenQuote
}

/// Whether text follows a closing quote on this `line`.
pub(super) fn has_stray_quote(line: &[u8], dialect: Dialect) -> bool {
    let mut record = Record::default();
    record.split(line, true, dialect);
    record.has_stray_quote
}

/// Whether the quotes in a `sample` with tabs are ordinary characters, as they are in most such tables.
/// That is so if some quote breaks the rules of CSV, and all rows have one width without those rules.
/// `is_whole` says that the sample is the whole table.
pub(super) fn has_literal_quotes(sample: &[u8], is_whole: bool) -> bool {
    let dialect = Dialect::standard(b'\t');
    let mut record = Record::default();
    let mut rest = sample;
    loop {
        match record.split(rest, true, dialect) {
            _ if rest.is_empty() => return false,
            Split::Row if !record.has_stray_quote => rest = &rest[record.bytes..],
            Split::Row => break,
            Split::OpenQuote if is_whole => break,
            Split::OpenQuote | Split::Incomplete | Split::TooManyCells => return false,
        }
    }
    // Titles have one cell.
    widths(sample, dialect.without_quotes()).into_iter().skip_while(|&width| width == 1).all_equal()
}
