//! Gives the rows of a table, and holds each to the layout that was guessed from the first.

use super::comments::Comments;
use super::dialect::{SEPARATORS, runs_on, widths};
use super::split::{Cell, Dialect, LineEnd, Record, Split};
use crate::problem::{Problem, ProblemKind, Result, Setting, excerpt};
use crate::reading::{LineTally, Reading};
use crate::row::{Row, check_cell_count};
use crate::text::{Text, first_line, lines_of, without_mark};
use crate::{limits, shape};

/// Ends each cell of a value but the last. No text holds it.
const CELL_END: u8 = 0;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quotes {
    /// The caller said what they mean.
    Given,
    /// No row has had a quoted cell yet, so either meaning would have given the same rows.
    Guessed,
    /// Some row has been read with a quoted cell.
    Used,
}

/// What every row is held to.
pub(super) struct Rules {
    pub(super) dialect: Dialect,
    pub(super) quotes: Quotes,
    /// The table's comments, if it has any.
    pub(super) comments: Option<Comments>,
    /// The cells of the header, which files that were joined repeat.
    pub(super) header: Option<Vec<String>>,
    /// Whether the sample had rows with a key and no separator. Otherwise such a line is more likely a
    /// footer, or a row with another separator.
    pub(super) allows_one_cell: bool,
    pub(super) has_counted_digests: bool,
}

pub(crate) struct Rows {
    rules: Rules,
    record: Record,
    /// The line end of the latest row that had one.
    line_end: LineEnd,
    has_full_row: bool,
    short_rows: LineTally,
    later_comments: LineTally,
    repeated_headers: LineTally,
}

impl Rows {
    pub(super) fn new(rules: Rules, line_end: LineEnd) -> Self {
        Self {
            rules,
            record: Record::default(),
            line_end,
            has_full_row: false,
            short_rows: LineTally::default(),
            later_comments: LineTally::default(),
            repeated_headers: LineTally::default(),
        }
    }

    /// Reads the next row, if there is one. After a bad row, the text stands behind it.
    pub(crate) fn read(
        &mut self,
        text: &mut Text<'_>,
        row: &mut Row,
        reading: &mut Reading,
    ) -> Result<bool> {
        loop {
            text.fill(1)?;
            if text.rest().is_empty() {
                return Ok(false);
            }
            if self.skip_comment(text, reading)? {
                continue;
            }
            self.split(text, reading)?;
            let taken = self.take(text, row, reading);
            text.consume(self.record.bytes, self.record.inner_lines + 1);
            if taken? {
                return Ok(true);
            }
        }
    }

    /// Adds the notes on all the rows that were read.
    pub(crate) fn finish(&self, reading: &mut Reading) {
        let short_rows = self.short_rows.note("filled up a short row with empty cells");
        if short_rows.is_some() && !self.has_full_row {
            let cause =
                "no row has as many cells as there are columns, so the header may be a title";
            reading.warn(
                Problem::new(ProblemKind::Header, cause)
                    .with_remedy([Setting::SkipLines(1)], "if the first line is one"),
            );
        }
        reading.notes.extend(short_rows);
        reading.notes.extend(self.later_comments.note("skipped a comment among the rows"));
        reading.notes.extend(self.repeated_headers.note("skipped the header of a joined file"));
    }

    /// Skips the next line if it is a comment. Where `#` is a guess, a line that could be a row is kept.
    fn skip_comment(&mut self, text: &mut Text<'_>, reading: &mut Reading) -> Result<bool> {
        let Some(comments) = &self.rules.comments else { return Ok(false) };
        let Some((bytes, with_end)) = text.peek_line()? else { return Ok(false) };
        let line = without_mark(&text.rest()[..bytes]);
        if !comments.marks(line) {
            return Ok(false);
        }
        if !comments.is_given {
            let dialect = self.rules.dialect;
            if widths(line, dialect) == [reading.columns.len()] || runs_on(line, dialect) {
                let cause = format!("{} was read as a row, but may be a comment", excerpt(line));
                reading.warn(
                    Problem::new(ProblemKind::Comments, cause)
                        .on_line(text.line())
                        .with_remedy([Setting::Comment("#")], "to skip all such lines"),
                );
                return Ok(false);
            }
            self.later_comments.add(text.line());
        }
        text.consume(with_end, 1);
        Ok(true)
    }

    /// Splits the next row into `self.record`, and leaves it unread.
    fn split(&mut self, text: &mut Text<'_>, reading: &mut Reading) -> Result<()> {
        loop {
            let cause = match self.record.split(text.rest(), text.has_ended(), self.rules.dialect) {
                Split::Row if !self.record.has_quoted_cell => return Ok(()),
                Split::Row if self.record.has_stray_quote && self.record.inner_lines > 0 => {
                    let last = text.line() + self.record.inner_lines;
                    format!(
                        "a quote is not closed: it runs on to a quote on line {last} that ends no cell"
                    )
                }
                Split::Row if self.record.has_stray_quote && self.drop_quotes(reading) => continue,
                Split::Row => return self.check_quoted_row(text, reading),
                Split::TooManyCells => return check_cell_count(usize::MAX, text.line()),
                Split::OpenQuote if text.has_ended() => "a quote is not closed".into(),
                Split::OpenQuote => match text.extend() {
                    Err(problem) if problem.kind() == ProblemKind::Limit => {
                        format!(
                            "a quote is not closed, or its row is over {} bytes long",
                            limits::ROW_BYTES
                        )
                    }
                    other => {
                        other?;
                        continue;
                    }
                },
                Split::Incomplete => {
                    text.extend()?;
                    continue;
                }
            };
            if self.drop_quotes(reading) {
                continue;
            }
            // Only the first line is bad. The lines that its quote swallowed may be sound rows.
            let line = text.line();
            text.consume(first_line(text.rest()).1, 1);
            return Err(Problem::bad_row(line, cause)
                .with_remedy([Setting::Quotes(false)], "if quotes are plain characters here"));
        }
    }

    /// Takes quotes as plain characters from here on, if the table has tabs and that changes no earlier row.
    fn drop_quotes(&mut self, reading: &mut Reading) -> bool {
        let may_drop =
            self.rules.dialect.separator == b'\t' && self.rules.quotes == Quotes::Guessed;
        if may_drop {
            self.rules.dialect.has_quotes = false;
            reading.layout += ", whose quotes are plain characters";
        }
        may_drop
    }

    /// Looks for signs that the quotes of the row in `self.record` were not meant to enclose a cell.
    fn check_quoted_row(&mut self, text: &Text<'_>, reading: &mut Reading) -> Result<()> {
        if self.rules.quotes == Quotes::Given {
            return Ok(());
        }
        self.rules.quotes = Quotes::Used;
        let problem = |cause: &str| {
            Problem::new(ProblemKind::Quotes, cause)
                .on_line(text.line())
                .with_remedy([Setting::Quotes(false)], "if quotes are plain characters here")
                .with_remedy([Setting::Quotes(true)], "if they enclose cells")
        };
        if self.record.has_stray_quote {
            reading.warn(problem(
                "text follows the closing quote of a cell, and the quotes were removed",
            ));
        }
        if self.record.inner_lines > 0
            && self.has_rows_in_quotes(text.rest(), reading.columns.len())
        {
            let doubt = problem("a quoted cell runs over lines that each look like a row");
            // A cell may well hold a comma and a line break, but hardly just the right number of tabs.
            if self.rules.dialect.separator == b'\t' && reading.columns.len() > 1 {
                return Err(doubt);
            }
            reading.warn(doubt);
        }
        Ok(())
    }

    /// Whether each line of the row in `self.record` would be a whole row if quotes were plain characters.
    fn has_rows_in_quotes(&self, text: &[u8], columns: usize) -> bool {
        let dialect = self.rules.dialect;
        let lines = || lines_of(&text[..self.record.bytes]).map(|(_, line)| line);
        let is_prose = |line: &[u8]| {
            let is_space_unusual = dialect.separator != b'\t' && !dialect.is_spaced;
            is_space_unusual && line.windows(2).any(|pair| pair == [dialect.separator, b' '])
        };
        lines().all(|line| widths(line, dialect.without_quotes()) == [columns])
            && !lines().skip(1).any(is_prose)
            && lines().count() > 1
    }

    /// Fills `row` from `self.record`, unless that is no row.
    fn take(&mut self, text: &Text<'_>, row: &mut Row, reading: &mut Reading) -> Result<bool> {
        let line = text.line();
        let bytes = &text.rest()[..self.record.bytes];
        if self.record.line_end != LineEnd::None {
            self.line_end = self.record.line_end;
        }
        if self.record.is_blank(bytes) {
            return Ok(false);
        }
        text.check_text(bytes.len())?;
        if self.repeats_header(bytes) {
            // A byte-order mark shows that another file starts here.
            if without_mark(bytes).len() < bytes.len() {
                self.repeated_headers.add(line);
                return Ok(false);
            }
            let cause =
                "this row is the header again, as where files were joined, and was kept as a row";
            reading.warn(Problem::new(ProblemKind::Header, cause).on_line(line));
        }
        self.check_width(bytes, line, reading)?;
        self.copy_cells(bytes, line, row, reading)?;
        let is_counted_digest =
            || shape::is_digest(row.key.trim_ascii()) && shape::is_count(row.value.trim_ascii());
        if self.rules.has_counted_digests && reading.key_column == 0 && !is_counted_digest() {
            let cause = format!(
                "the other lines have a digest and its count, and this has {}",
                excerpt(bytes.trim_ascii())
            );
            return Err(Problem::bad_row(line, cause));
        }
        Ok(true)
    }

    fn repeats_header(&self, text: &[u8]) -> bool {
        let Some(header) = &self.rules.header else { return false };
        let cells = &self.record.cells;
        let is_same = |(name, cell): (&String, &Cell)| {
            text[cell.quoted.clone().unwrap_or(cell.whole.clone())].trim_ascii() == name.as_bytes()
        };
        cells.len() >= header.len() && header.iter().zip(cells).all(is_same)
    }

    fn check_width(&mut self, text: &[u8], line: u64, reading: &mut Reading) -> Result<()> {
        let columns = reading.columns.len();
        let cells = self.record.cells.len();
        if cells == columns || (cells > columns && self.record.width(text) <= columns) {
            self.has_full_row = true;
            return Ok(());
        }
        let has_other_separator = || text.iter().any(|byte| SEPARATORS.contains(byte));
        let is_lone_cell = cells == 1 && (!self.rules.allows_one_cell || has_other_separator());
        if cells > columns || is_lone_cell {
            let cause = format!("the row has {cells} cells, and the table {columns} columns");
            return Err(Problem::bad_row(line, cause)
                .with_remedy([Setting::Separator(None)], "if those are wrong")
                .with_remedy([Setting::Key], "with a column of the real header"));
        }
        self.short_rows.add(line);
        if self.record.line_end == LineEnd::None {
            let cause = "the last row is short and has no line end, so the file may be cut short";
            reading.warn(Problem::bad_row(line, cause));
        }
        Ok(())
    }

    fn copy_cells(&self, text: &[u8], line: u64, row: &mut Row, reading: &Reading) -> Result<()> {
        let cells = &self.record.cells;
        let columns = reading.columns.len();
        let key = cells.get(reading.key_column);
        let key_bytes = key.map_or(0, |key| key.whole.len());
        row.start(line, key_bytes, text.len() - key_bytes + columns.saturating_sub(cells.len()))?;
        if let Some(key) = key {
            key.append_to(&mut row.key, text, self.line_end);
            if key.quoted.is_none() && self.rules.dialect.has_quotes {
                remove_quotes_behind_space(&mut row.key);
            }
        }
        for column in (0..columns).filter(|&column| column != reading.key_column) {
            if let Some(cell) = cells.get(column) {
                let start = row.value.len();
                cell.append_to(&mut row.value, text, self.line_end);
                if self.rules.dialect.is_spaced {
                    let end_of_spaces =
                        row.value.len() - row.value[start..].trim_ascii_start().len();
                    row.value.drain(start..end_of_spaces);
                }
            }
            row.value.push(CELL_END);
        }
        row.value.pop();
        Ok(())
    }
}

/// In `1, "a"`, standard CSV takes the quotes as part of the cell. Nobody would look up such a key.
fn remove_quotes_behind_space(key: &mut Vec<u8>) {
    if key.starts_with(b" ")
        && let [b'"', inside @ .., b'"'] = key.trim_ascii()
        && !inside.contains(&b'"')
    {
        *key = inside.to_vec();
    }
}
