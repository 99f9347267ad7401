//! Finds out how a table is written, and reads past all that stands above its data.

use super::comments::{Block, Comments};
use super::dialect::{
    declared_separator, find_separator, find_separator_expecting_tabs, has_literal_quotes,
    has_stray_quote, widths,
};
use super::header::{self, Start, Top};
use super::likeness::may_be_title;
use super::rows::{Quotes, Rows, Rules};
use super::sample::{SampleRow, first_rows};
use super::split::{Dialect, LineEnd};
use crate::lines::{looks_like_json, looks_like_markup};
use crate::options::Options;
use crate::problem::{Problem, ProblemKind, Result, Setting};
use crate::reading::{Reading, Values};
use crate::shape;
use crate::text::{Text, lines_of, opening_bytes};

/// What is known of a table before it is opened.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Expected {
    AnySeparator,
    Tabs,
    /// A digest, a colon and a count on each line.
    CountedDigests,
}

pub(crate) fn open(
    text: &mut Text<'_>,
    expected: Expected,
    options: &Options,
    reading: &mut Reading,
) -> Result<Rows> {
    reading.values = Values::Cells;
    let declared = declared_separator(text.rest());
    if let Some((_, bytes)) = declared {
        text.consume(bytes, 1);
    }
    let comments = Comments::of(options);
    let mut block = Block::default();
    comments.fill_sample(text, &mut block)?;

    let sample = text.sample(|line| comments.marks(line));
    let given_separator = options.separator.or(declared.map(|(separator, _)| separator));
    let separator = match given_separator {
        Some(separator) => separator,
        None => guess_separator(sample, expected, &comments, reading)?,
    };
    let mut dialect = Dialect::standard(separator);
    let comment_count = comments.count_in(sample, dialect);
    block.take(text, comment_count)?;

    let sample = text.sample(|line| comments.marks(line));
    let sample_has_separator = sample.contains(&separator);
    let is_whole = text.has_ended() && sample.len() == text.rest().len();
    let quotes = match options.has_quotes {
        Some(has_quotes) => {
            dialect.has_quotes = has_quotes;
            Quotes::Given
        }
        None => {
            dialect.has_quotes = separator != b'\t' || !has_literal_quotes(sample, is_whole);
            Quotes::Guessed
        }
    };
    let is_comment = |line: &[u8]| {
        let has_one_cell = || widths(line, dialect) == [1];
        comments.marks(line)
            && (comments.is_given || (block.count > 0 && sample_has_separator && has_one_cell()))
    };
    let spaced = Dialect { is_spaced: true, ..dialect };
    let rows = first_rows(text, spaced, is_comment)?;
    let last_comment = block.last.as_ref().and_then(|(number, line)| {
        let unmarked = if comments.prefix == b"#" { line } else { &line[comments.prefix.len()..] };
        let mut comment = SampleRow::of_line(unmarked, *number, spaced)?;
        // People line a comment up with its columns by typing several tabs.
        if separator == b'\t' && rows.iter().all(|row| row.cells.len() < comment.width()) {
            comment.cells.retain(|cell| !cell.is_empty());
        }
        Some(comment)
    });
    let top = Top { comments: block.count, last_comment, rows: &rows };
    let start = find_start(&top, expected, options, reading)?;
    if given_separator.is_none() && reading.columns.len() == 1 {
        warn_of_other_separator(text.sample(|_| false), expected, reading);
    }

    let data = &rows[start.rows_before..];
    if let Some(header) = start.header.filter(|_| given_separator.is_none()) {
        warn_of_rival_separator(header, data, separator, reading);
    }
    let header_is_comment = start.header.is_some() && start.rows_before == 0;
    let skipped_comments = block.count - u64::from(header_is_comment);
    if skipped_comments > 0 {
        let noun = if skipped_comments == 1 { "comment" } else { "comments" };
        reading.notes.push(format!("skipped {skipped_comments} {noun} above the table"));
    }
    // People who type `name, born` type their rows so too.
    dialect.is_spaced = start.header.or(rows.first()).is_some_and(|row| row.is_spaced);
    reading.layout = describe(dialect, expected, reading);
    let above_data = rows[..start.rows_before].last();
    text.skip(above_data.map_or(0, |row| row.end));

    let may_have_comments =
        block.count > 0 || data.first().is_some_and(|row| row.cell(0).starts_with("# "));
    let rules = Rules {
        dialect,
        quotes,
        comments: (comments.is_given || may_have_comments).then_some(comments),
        header: start.header.map(|header| header.cells[..header.width()].to_vec()),
        allows_one_cell: data.iter().filter(|row| row.cells.len() == 1).count() > 1,
        has_counted_digests: expected == Expected::CountedDigests && given_separator.is_none(),
    };
    Ok(Rows::new(rules, above_data.map_or(LineEnd::None, |row| row.line_end)))
}

fn guess_separator(
    sample: &[u8],
    expected: Expected,
    comments: &Comments,
    reading: &mut Reading,
) -> Result<u8> {
    // Comments are prose, whose commas say nothing. But they may be all there is, or end with the header.
    let opening = opening_bytes(sample, |line| comments.marks(line));
    let body = if opening == sample.len() { sample } else { &sample[opening..] };
    let from_last_comment =
        &sample[lines_of(&sample[..opening]).last().map_or(0, |(start, _)| start)..];
    match expected {
        Expected::CountedDigests => Ok(b':'),
        Expected::Tabs => Ok(find_separator_expecting_tabs(body, reading)),
        Expected::AnySeparator => {
            find_separator(body).or_else(|_| find_separator(from_last_comment))
        }
    }
}

fn find_start<'a>(
    top: &'a Top<'_>,
    expected: Expected,
    options: &Options,
    reading: &mut Reading,
) -> Result<Start<'a>> {
    let earlier_had_none = options
        .earlier
        .as_ref()
        .is_some_and(|earlier| earlier.values == Values::Cells && !earlier.has_header);
    let has_header = match options.has_header {
        Some(has_header) => has_header,
        None if expected == Expected::CountedDigests => {
            let is_name = |cell: &String| cell.starts_with(char::is_alphabetic) && cell.len() < 32;
            top.rows
                .first()
                .is_some_and(|row| row.cells.len() == 2 && row.cells.iter().all(is_name))
        }
        None if earlier_had_none => {
            header::warn_of_unexpected_header(top.rows, reading);
            false
        }
        None => true,
    };
    if has_header {
        header::find(top, options, reading)
    } else {
        header::number_columns(top.rows, options, reading)
    }
}

/// Warns if a table that was read as one column looks like something else.
fn warn_of_other_separator(sample: &[u8], expected: Expected, reading: &mut Reading) {
    let lines: Vec<_> = lines_of(sample).map(|(_, line)| line).collect();
    let Some(first) = lines.first() else { return };
    if looks_like_json(&lines) || looks_like_markup(first) {
        let cause = "this looks like JSON, HTML or XML, and was read as a table of one column";
        return reading.warn(Problem::new(ProblemKind::Format, cause));
    }
    let is_one_quoted_cell =
        |line: &[u8]| line.starts_with(b"\"") && !has_stray_quote(line, Dialect::standard(b','));
    let splits_half = |&separator: &u8| {
        let is_split =
            |line: &&&[u8]| shape::splits_at(line, separator) && !is_one_quoted_cell(line);
        // Commas are common in a table with tabs, and spaces in any column but not in its name.
        let is_explained = (separator == b',' && expected == Expected::Tabs)
            || (separator == b' ' && !first.contains(&b' '));
        !is_explained && 2 * lines.iter().filter(is_split).count() >= lines.len()
    };
    if let Some(separator) = shape::SEPARATORS.into_iter().find(splits_half) {
        let separator = char::from(separator);
        let cause = format!(
            "the table was read as one column, but its lines have columns, separated by {separator:?}"
        );
        reading.warn(
            Problem::new(ProblemKind::Separator, cause)
                .with_remedy([Setting::Separator(Some(separator))], "to split them")
                .with_remedy([Setting::Separator(Some('\t'))], "to keep the lines whole"),
        );
    }
}

/// Warns if half of the keys hold another separator, and either the first name in the `header` does too, or the header
/// may be a title. Then the table may have been split at a `separator` that is only part of some cells.
fn warn_of_rival_separator(
    header: &SampleRow,
    data: &[SampleRow],
    separator: u8,
    reading: &mut Reading,
) {
    let is_rival = |&other: &u8| {
        let is_split = |row: &&SampleRow| shape::splits_at(row.cell(0).as_bytes(), other);
        let split_keys = data.iter().filter(is_split).count();
        let is_header_in_doubt = is_split(&header) || (may_be_title(header) && split_keys > 0);
        is_header_in_doubt && 2 * split_keys >= data.len()
    };
    if let Some(rival) = b",;\t|:".iter().copied().find(is_rival).filter(|_| header.width() > 1) {
        let [separator, rival] = [separator, rival].map(char::from);
        let cause =
            format!("the table was split at {separator:?}, but its first column holds {rival:?}");
        reading.warn(
            Problem::new(ProblemKind::Separator, cause)
                .with_remedy([Setting::Separator(Some(rival))], "to split it there")
                .with_remedy([Setting::Separator(Some(separator))], "to keep this reading"),
        );
    }
}

fn describe(dialect: Dialect, expected: Expected, reading: &Reading) -> String {
    let header = if reading.has_header { "a header" } else { "no header" };
    let separators = match dialect.separator {
        _ if expected == Expected::CountedDigests => "a digest and its count on each line".into(),
        _ if reading.columns.len() == 1 => "one column".into(),
        b',' => "commas".into(),
        b';' => "semicolons".into(),
        b'\t' => "tabs".into(),
        other => format!("{:?} between cells", char::from(other)),
    };
    let quotes = if dialect.has_quotes { "" } else { ", whose quotes are plain characters" };
    format!("a table with {separators} and {header}{quotes}")
}
