//! Runs the steps from bytes to rows.

use std::fmt;
use std::io::Read;

use itertools::Itertools;
use memchr::{memchr3, memmem};

use crate::layout::Layout;
use crate::options::Options;
use crate::problem::{Problem, ProblemKind, Result, Setting, excerpt};
use crate::reading::{Reading, Values};
use crate::row::Row;
use crate::text::{BYTE_ORDER_MARK, Line, Text, without_mark};
use crate::unpack::unpack;

/// How many of the rows that were skipped are named.
const MOST_NAMED: usize = 5;

/// Gives the rows of a list one by one, in memory that is bounded by the longest row.
pub struct Reader<'a> {
    text: Text<'a>,
    layout: Layout,
    reading: Reading,
    skips_bad_rows: bool,
    has_earlier_rows: bool,
    /// Whether a key in quotes is worth a warning. It is not once the caller has said what quotes mean.
    doubts_quoted_keys: bool,
    quoted_keys: u64,
    first_bad_rows: Vec<Problem>,
}

impl<'a> Reader<'a> {
    /// Reads the start of `input`, and finds out how the list is packed, encoded and laid out.
    ///
    /// # Errors
    ///
    /// Fails if `input` cannot be read, has no sensible reading, or has several and may lose rows in one.
    pub fn new(input: impl Read + 'a, options: &Options) -> Result<Self> {
        let unpacked = unpack(Box::new(input))?;
        let mut reading = Reading { packings: unpacked.packings, ..Reading::default() };
        let mut text = Text::new(unpacked.input, options);
        for _ in 0..options.lines_to_skip {
            let Some((_, with_end)) = text.peek_line()? else { break };
            text.consume(with_end, 1);
        }
        let layout = Layout::open(&mut text, unpacked.inner_name.as_deref(), options, &mut reading)
            .map_err(|problem| with_encoding_doubt(problem, &text))?;
        reading.encoding = text.encoding();
        Ok(Self {
            text,
            layout,
            doubts_quoted_keys: reading.values == Values::Cells && options.has_quotes.is_none(),
            reading,
            skips_bad_rows: options.skips_bad_rows,
            has_earlier_rows: options.earlier.is_some(),
            quoted_keys: 0,
            first_bad_rows: Vec::new(),
        })
    }

    /// How the list has been read so far. Its warnings are complete only after [`finish`](Self::finish).
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// Fills `row` with the next row, and says whether there was one. An archive is known to be whole
    /// only once this has returned `false`.
    ///
    /// # Errors
    ///
    /// Fails if the input cannot be read or is damaged, if a row passes a limit, or if a row does not fit
    /// the layout and bad rows are not skipped. After an error, drop the reader.
    pub fn read(&mut self, row: &mut Row) -> Result<bool> {
        loop {
            match self.layout.read(&mut self.text, row, &mut self.reading) {
                Ok(true) => break,
                Ok(false) => return self.check_some_row_was_kept().map(|()| false),
                Err(problem) => self.skip_or_fail(problem)?,
            }
        }
        self.reading.rows += 1;
        self.check_key(row);
        Ok(true)
    }

    /// Treats the `row` that was just read as a bad one, for a `cause` that only the caller can see.
    ///
    /// # Errors
    ///
    /// Fails with that cause, unless bad rows are skipped.
    pub fn reject(&mut self, row: &Row, cause: impl Into<String>) -> Result<()> {
        self.reading.rows = self.reading.rows.saturating_sub(1);
        self.skip_or_fail(Problem::bad_row(row.line, cause))
    }

    /// Says how the rows so far were read, with all notes and warnings.
    pub fn finish(self) -> Reading {
        let Self { text, layout, mut reading, quoted_keys, first_bad_rows, .. } = self;
        reading.encoding = text.encoding();
        layout.finish(&mut reading);
        if let Some(doubt) = text.encoding_doubt() {
            reading.warn(doubt);
        }
        if quoted_keys > 0 && quoted_keys >= reading.rows {
            reading.warn(Problem::new(
                ProblemKind::OddKey,
                "every key is in quotes, which were kept as part of it",
            ));
        }
        if reading.rows == 0 && reading.warnings.is_empty() && !self.has_earlier_rows {
            let cause = "the list has no rows, as after a failed download or export";
            reading.warn(Problem::new(ProblemKind::NoRows, cause));
        }
        if reading.skipped_rows > 0 {
            let count = reading.skipped_rows;
            let rows = if count == 1 { "row, whose key" } else { "rows, whose keys" };
            let named = first_bad_rows.iter().map(|problem| format!("\n  {problem}")).join("");
            let more = if count > MOST_NAMED as u64 { "\n  ..." } else { "" };
            let cause = format!("skipped {count} bad {rows} will not be found:{named}{more}");
            reading.warn(Problem::new(ProblemKind::SkippedRows, cause));
        }
        reading
    }

    fn skip_or_fail(&mut self, problem: Problem) -> Result<()> {
        if problem.kind() != ProblemKind::BadRow {
            return Err(problem);
        }
        if !self.skips_bad_rows {
            let problem = with_encoding_doubt(problem, &self.text);
            return Err(problem.with_remedy([Setting::SkipBadRows], "to go on without such rows"));
        }
        self.reading.skipped_rows += 1;
        if self.first_bad_rows.len() < MOST_NAMED {
            self.first_bad_rows.push(problem);
        }
        Ok(())
    }

    /// If all rows are bad, it is the layout that is wrong.
    fn check_some_row_was_kept(&self) -> Result<()> {
        match self.first_bad_rows.first() {
            Some(first) if self.reading.rows == 0 => {
                Err(Problem::new(ProblemKind::Format, format!("every row is bad, from {first}")))
            }
            _ => Ok(()),
        }
    }

    fn check_key(&mut self, row: &Row) {
        let key = row.key.trim_ascii();
        if self.doubts_quoted_keys && matches!(key, [b'\'', .., b'\''] | [b'=', b'"', .., b'"']) {
            self.quoted_keys += 1;
        }
        if memchr3(b'\n', b'\r', BYTE_ORDER_MARK[0], key).is_none() {
            return;
        }
        let inside = without_mark(key).strip_suffix(BYTE_ORDER_MARK).unwrap_or(without_mark(key));
        let what = if memmem::find(inside, BYTE_ORDER_MARK).is_some() {
            "a byte-order mark, as where a file without a last line end was joined to another"
        } else if self.doubts_quoted_keys && key.iter().any(|byte| matches!(byte, b'\n' | b'\r')) {
            "a line break, so it may be several rows"
        } else {
            return;
        };
        let cause = format!("the key {} holds {what}", excerpt(key));
        self.reading.warn(Problem::new(ProblemKind::OddKey, cause).on_line(row.line));
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("reading", &self.reading).finish_non_exhaustive()
    }
}

/// A wrong encoding can turn half of a character into a separator, or hide a column's name.
fn with_encoding_doubt(problem: Problem, text: &Text<'_>) -> Problem {
    match text.encoding_doubt().and_then(|doubt| doubt.settings().next().cloned()) {
        Some(setting) => {
            problem.with_remedy([setting], "since the text seems to be in that encoding")
        }
        None => problem,
    }
}

/// Unpacks and decodes `input`, and gives `visit` the number and the text of each line that is not empty.
/// Nothing else is guessed or removed, so this suits a list of keys to look up or to delete. Of the
/// `options`, only the encoding counts. Returns the encoding's name.
///
/// # Errors
///
/// Fails if `input` cannot be read, is damaged or is not text, or with the error of `visit`.
pub fn read_lines<E: From<Problem>>(
    input: impl Read,
    options: &Options,
    mut visit: impl FnMut(u64, &str) -> Result<(), E>,
) -> Result<String, E> {
    let options = Options { encoding: options.encoding, ..Options::new() };
    let mut text = Text::new(unpack(Box::new(input))?.input, &options);
    while let Some(Line { number, bytes }) = text.next_line()? {
        if !bytes.is_empty() {
            visit(number, &String::from_utf8_lossy(bytes))?;
        }
    }
    Ok(text.encoding())
}
