//! Finds a table's header among its first rows, and the key's column in it.
//!
//! A row that is wrongly taken for a title or a header is lost, and its key would be proved absent. So
//! each title that is skipped gets a note, a header that is surely data is refused, and one that may be
//! data gets a warning.

use itertools::Itertools;

use super::likeness::{
    has_only_words, is_surely_data, looks_like_data, looks_like_group_names, looks_like_header,
    looks_like_title, may_be_title,
};
use super::sample::{FEWEST_ROWS, SampleRow};
use crate::columns::{bare, column_named, is_same_column};
use crate::limits;
use crate::options::Options;
use crate::problem::{Problem, ProblemKind, Result, Setting, excerpt};
use crate::reading::Reading;
use crate::shape::is_number;

const MOST_TITLES: usize = 5;

/// The top of a table.
pub(super) struct Top<'a> {
    /// How many comments stand above `rows`.
    pub(super) comments: u64,
    /// The last of those comments, as a row.
    pub(super) last_comment: Option<SampleRow>,
    pub(super) rows: &'a [SampleRow],
}

/// Where a table's data starts.
pub(super) struct Start<'a> {
    pub(super) header: Option<&'a SampleRow>,
    /// How many of the first rows are titles or the header.
    pub(super) rows_before: usize,
}

/// Takes every row as data, and numbers the columns.
pub(super) fn number_columns<'a>(
    rows: &[SampleRow],
    options: &Options,
    reading: &mut Reading,
) -> Result<Start<'a>> {
    let first = rows.first().ok_or_else(empty_table)?;
    // The first row may leave out its last cells, but one row with a stray separator adds no column.
    let second_widest = rows.iter().map(SampleRow::width).k_largest(2).nth(1).unwrap_or(0);
    let earlier_width = options.earlier.as_ref().map_or(0, |earlier| earlier.columns.len());
    let may_be_short = options.earlier.as_ref().is_some_and(|earlier| !earlier.has_header)
        && first.cells.len() > 1;
    let width =
        first.cells.len().max(second_widest).max(if may_be_short { earlier_width } else { 0 });

    let columns = (1..=width).map(|number| number.to_string()).collect();
    let inherited = options.earlier.as_ref().map(|earlier| (earlier.key_column + 1).to_string());
    set_columns(columns, options.key.as_deref().or(inherited.as_deref()), reading)?;
    Ok(Start { header: None, rows_before: 0 })
}

/// Warns if the first of `rows`, which is taken as data only because the earlier rows had no header, may be one.
pub(super) fn warn_of_unexpected_header(rows: &[SampleRow], reading: &mut Reading) {
    let Some((first, below)) = rows.split_first() else { return };
    if has_only_words(first) && !looks_like_data(first, below) {
        let cause = format!(
            "{} may be a header, and was read as a row, since the earlier rows had none",
            text_of(first)
        );
        reading.warn(
            Problem::new(ProblemKind::Header, cause)
                .on_line(first.line)
                .with_remedy([Setting::Header(true)], "to leave it out")
                .with_remedy([Setting::Header(false)], "to keep it"),
        );
    }
}

/// Finds the header, and takes the columns from it.
pub(super) fn find<'a>(
    top: &'a Top<'_>,
    options: &Options,
    reading: &mut Reading,
) -> Result<Start<'a>> {
    let rows = top.rows;
    let has_unnamed_earlier = options.earlier.as_ref().is_some_and(|earlier| !earlier.has_header);
    let key = options.key_name().map(str::trim);
    let name = key.filter(|key| {
        key.parse::<usize>().is_err() && (options.key.is_some() || !has_unnamed_earlier)
    });
    let named_row = name.and_then(|name| row_with_name(rows, name));
    let is_stated = options.has_header == Some(true);

    let comment = top.last_comment.as_ref().filter(|comment| match name {
        Some(name) => named_row.is_none() && has_cell(comment, name),
        None => is_header_comment(comment, top, is_stated, reading),
    });
    let (header, rows_before) = match comment {
        Some(comment) => (comment, 0),
        None => {
            let place = named_row.unwrap_or_else(|| count_titles(rows));
            let header = rows.get(place).ok_or_else(empty_table)?;
            for title in &rows[..place] {
                reading.notes.push(format!(
                    "line {}: skipped {} as a title",
                    title.line,
                    text_of(title)
                ));
            }
            if named_row.is_none() && !is_stated {
                warn_of_rows_among_titles(&rows[..place], reading);
                check_is_no_data(&rows[..place], header, &rows[place + 1..], reading)?;
            }
            (header, place + 1)
        }
    };
    if !is_stated {
        warn_of_second_header(header, &rows[rows_before..], reading);
    } else if has_unnamed_earlier && !has_only_words(header) {
        let cause = format!("the header {} looks like data, and is no key", text_of(header));
        let doubt = Problem::new(ProblemKind::Header, cause).on_line(header.line);
        reading.warn(doubt.with_remedy([Setting::Header(false)], "to read it as a row"));
    }

    // A name keeps any space beyond ASCII, such as a no-break space: roots depend on that, and cannot hold an empty name.
    let mut columns = Vec::new();
    for (number, name) in (1..).zip(&header.cells[..header.width()]) {
        columns.push(if name.is_empty() { number.to_string() } else { name.clone() });
    }
    // Under a few comments or none, `#id` has always been a column's name, and roots depend on that.
    let is_named_bare = options.key.as_deref().map(str::trim) == Some(bare(&columns[0]));
    let comments_above = top.comments - u64::from(comment.is_some());
    if comments_above > MOST_TITLES as u64 || is_named_bare {
        columns[0] = bare(&columns[0]).into();
    }
    reading.has_header = true;
    set_columns(columns, key, reading).map_err(|problem| problem.on_line(header.line))?;
    Ok(Start { header: Some(header), rows_before })
}

fn empty_table() -> Problem {
    Problem::new(ProblemKind::Header, "the table is empty, and has not even a header")
}

fn text_of(row: &SampleRow) -> String {
    excerpt(row.cells[..row.width()].join(" "))
}

fn has_cell(row: &SampleRow, name: &str) -> bool {
    row.cells.iter().any(|cell| is_same_column(cell, name))
}

/// The row that has the key's `name`, if all above it can be titles.
fn row_with_name(rows: &[SampleRow], name: &str) -> Option<usize> {
    let place = rows.iter().take(MOST_TITLES + 1).position(|row| has_cell(row, name))?;
    let header = &rows[place];
    let is_title = |row: &SampleRow| {
        row.filled() < header.filled().max(2)
            || row.cell(0).starts_with("# ")
            || looks_like_title(row, header)
            || (has_only_words(row) && looks_like_header(header, &rows[place + 1..]))
    };
    rows[..place].iter().all(is_title).then_some(place)
}

/// How many rows have a first cell and nothing else, above a table that is wider.
fn count_titles(rows: &[SampleRow]) -> usize {
    let rows = &rows[..rows.len().min(FEWEST_ROWS)];
    let count = rows.iter().take_while(|row| row.width() == 1).count();
    let below = &rows[count..];
    let is_wider = 2 * below.iter().filter(|row| row.cells.len() > 1).count() > below.len();
    if count <= MOST_TITLES && is_wider { count } else { 0 }
}

/// Whether `comment`, the last above the table, is its header. In doubt it is, because then no row is lost.
fn is_header_comment(
    comment: &SampleRow,
    top: &Top<'_>,
    is_stated: bool,
    reading: &mut Reading,
) -> bool {
    let Some((first, below)) = top.rows.split_first() else { return false };
    let widest = top.rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let fits = (first.width()..=widest).contains(&comment.width());
    if !fits || looks_like_header(first, below) {
        return false;
    }
    // Names are short words. A sentence is longer, and has a space behind any comma.
    let fewest_words = if comment.width() == 1 { 2 } else { 3 };
    let has_phrase = comment.cells.iter().any(|cell| bare(cell).split(' ').count() >= fewest_words);
    let is_sentence = comment.is_spaced && has_phrase;
    if top.comments > 1 && comment.cells.iter().all(|cell| is_number(bare(cell))) {
        return false;
    }
    if !has_only_words(first) || looks_like_data(first, below) {
        return !is_sentence;
    }
    if !is_sentence && !looks_like_title(comment, first) {
        return true;
    }
    // A lone comment may be a header with spaces in it, and a list of one column often has no header.
    if !is_stated && (comment.width() == 1 || top.comments == 1) {
        let cause = format!("{} was read as the header, but may be a row", text_of(first));
        reading.warn(keep_or_not(Problem::new(ProblemKind::Header, cause).on_line(first.line)));
    }
    false
}

fn keep_or_not(problem: Problem) -> Problem {
    problem
        .with_remedy([Setting::Header(false)], "to read it as a row")
        .with_remedy([Setting::Header(true)], "if it is the header")
}

/// Warns if one of the `titles` has a separator in it as a row would, with no space behind it.
fn warn_of_rows_among_titles(titles: &[SampleRow], reading: &mut Reading) {
    for title in titles {
        let text = title.cell(0).as_bytes();
        let is_separator = |pair: &&[u8]| b",;\t|:".contains(&pair[0]) && !b" /".contains(&pair[1]);
        let is_time = |at: usize| at > 0 && text[at - 1].is_ascii_digit() && text.contains(&b' ');
        let found =
            text.windows(2).enumerate().find(|(at, pair)| is_separator(pair) && !is_time(*at));
        if let Some((_, pair)) = found {
            let cause = format!("{} was skipped as a title, but may be a row", text_of(title));
            reading.warn(
                Problem::new(ProblemKind::Separator, cause)
                    .on_line(title.line)
                    .with_remedy([Setting::Separator(Some(pair[0].into()))], "if it is")
                    .with_remedy([Setting::Header(true)], "to keep this reading"),
            );
        }
    }
}

/// Refuses a `header` that is surely data, and warns of one that may be.
fn check_is_no_data(
    titles: &[SampleRow],
    header: &SampleRow,
    below: &[SampleRow],
    reading: &mut Reading,
) -> Result<()> {
    let problem = |cause: &str| Problem::new(ProblemKind::Header, cause).on_line(header.line);
    let Some(next) = below.first() else {
        reading.warn(keep_or_not(problem(
            "the only row was read as the header, so there are no rows",
        )));
        return Ok(());
    };
    if is_surely_data(header, next) {
        return Err(keep_or_not(problem("this looks like data, not a header")));
    }
    if looks_like_data(header, below) {
        let cause =
            format!("the header {} looks like the rows under it, and is no key", text_of(header));
        reading.warn(keep_or_not(problem(&cause)));
    }
    // A list of words has one column and seldom a header, and nothing in it can show which it is.
    if below.iter().chain([header]).all(|row| row.width() == 1) && has_only_words(next) {
        let cause = format!(
            "{} was read as the header of a single column, but may be a key",
            text_of(header)
        );
        reading.warn(keep_or_not(problem(&cause)));
    }
    // `name` over `Smith, John` is a header over a cell, unless it is a title over a header.
    if let [title] = titles
        && title.cells.len() == 1
        && title.line + 1 == header.line
        && header.is_spaced
    {
        let cause = format!(
            "{} was read as the header, but may be one cell under the line before",
            text_of(header)
        );
        reading.warn(
            problem(&cause)
                .with_remedy([Setting::Separator(Some('\t'))], "if the table has one column")
                .with_remedy([Setting::Header(true)], "if it is the header"),
        );
    }
    Ok(())
}

/// Warns if the first of the rows `below` the header may be the real header, or a second row of it.
fn warn_of_second_header(header: &SampleRow, below: &[SampleRow], reading: &mut Reading) {
    let Some((next, rest)) = below.split_first() else { return };
    let is_over_gap = header.width() == 1 && header.line + 1 < next.line;
    let is_narrower = header.cells.len() < next.cells.len();
    let stands_apart =
        is_over_gap || (is_narrower && (header.cells.len() == 1 || may_be_title(header)));
    let cause = if stands_apart || looks_like_title(header, next) {
        format!("the header {} looks like a title", text_of(header))
    } else if next.cells != header.cells
        && (looks_like_header(next, rest) || looks_like_group_names(header, next))
    {
        format!("the row under the header, {}, looks like a header too", text_of(next))
    } else {
        return;
    };
    reading.warn(
        Problem::new(ProblemKind::Header, cause)
            .on_line(header.line)
            .with_remedy([Setting::SkipLines(next.line - 1)], "to take the next row as the header")
            .with_remedy([Setting::Header(true)], "to keep this reading"),
    );
}

fn set_columns(columns: Vec<String>, key: Option<&str>, reading: &mut Reading) -> Result<()> {
    if columns.iter().map(|name| name.len() + 1).sum::<usize>() > limits::COLUMN_BYTES {
        let cause =
            format!("the names of the columns are over {} bytes long", limits::COLUMN_BYTES);
        return Err(Problem::new(ProblemKind::Limit, cause));
    }
    if let Some(name) = columns.iter().duplicates().next() {
        let cause = format!("two columns are named {name:?}; rename one");
        return Err(Problem::new(ProblemKind::Header, cause)
            .with_remedy([Setting::Header(false)], "if this is data"));
    }
    reading.key_column = key.map_or(Ok(0), |key| column_named(&columns, key.trim()))?;
    reading.columns = columns;
    Ok(())
}
