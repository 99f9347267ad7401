//! A stream of text in UTF-8, in which a reader can look as far ahead as a row may be long.
//!
//! A reader parses [`Text::rest`]. If its row does not end there, it calls [`Text::extend`] and parses
//! again from the row's start. The rest at least doubles each time, so that costs a constant factor.

mod decode;
mod guess;
mod line_ends;

use memchr::{memchr, memrchr2};

use self::decode::{BLOCK_BYTES, Decoder};
pub(crate) use self::line_ends::{
    BYTE_ORDER_MARK, count_lines, first_line, lines_of, opening_bytes, without_mark,
};
use crate::limits;
use crate::options::Options;
use crate::problem::{Problem, ProblemKind, Result};
use crate::unpack::Input;

/// How much text a layout is guessed from.
pub(crate) const SAMPLE_BYTES: usize = 256 << 10;
/// How far a guess looks ahead where the text opens with long rows or many comments.
pub(crate) const MOST_SAMPLE_BYTES: usize = 16 << 20;

pub(crate) struct Text<'a> {
    decoder: Decoder<'a>,
    buffer: Vec<u8>,
    /// Where the unread part of `buffer` starts.
    start: usize,
    /// The line on which the unread part starts.
    line: u64,
    /// Whether bytes that are no text fail only their row. They are decoded as zeros, which no text has.
    tolerates_faults: bool,
    has_faults: bool,
}

/// A line that has been read, without its end.
pub(crate) struct Line<'t> {
    pub(crate) number: u64,
    pub(crate) bytes: &'t [u8],
}

impl<'a> Text<'a> {
    pub(crate) fn new(input: Input<'a>, options: &Options) -> Self {
        Self {
            decoder: Decoder::new(input, options.encoding),
            buffer: Vec::new(),
            start: 0,
            line: 1,
            tolerates_faults: options.skips_bad_rows,
            has_faults: false,
        }
    }

    /// What has been decoded and not yet read.
    pub(crate) fn rest(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Whether [`rest`](Self::rest) reaches to the end of the text.
    pub(crate) fn has_ended(&self) -> bool {
        self.decoder.has_ended()
    }

    pub(crate) fn line(&self) -> u64 {
        self.line
    }

    pub(crate) fn encoding(&self) -> String {
        self.decoder.encoding()
    }

    /// Why the encoding may be another than the one that was guessed.
    pub(crate) fn encoding_doubt(&self) -> Option<Problem> {
        self.decoder.doubt()
    }

    /// Moves past `bytes` of the rest, in which `lines` lines end.
    pub(crate) fn consume(&mut self, bytes: usize, lines: u64) {
        self.start += bytes;
        self.line += lines;
    }

    /// Moves past `bytes` of the rest, and counts their lines.
    pub(crate) fn skip(&mut self, bytes: usize) {
        let (skipped, after) = self.rest().split_at(bytes);
        let splits_line_end = skipped.ends_with(b"\r") && after.starts_with(b"\n");
        self.consume(bytes, count_lines(skipped) - u64::from(splits_line_end));
    }

    /// Makes the rest longer, unless the text has ended. Fails once it is longer than any row.
    pub(crate) fn extend(&mut self) -> Result<()> {
        const MOST_BYTES: usize = limits::ROW_BYTES + BLOCK_BYTES;
        let held = self.rest().len();
        if held > MOST_BYTES {
            let cause = format!("a row is over {} bytes long", limits::ROW_BYTES);
            return Err(Problem::new(ProblemKind::Limit, cause).on_line(self.line));
        }
        self.fill((2 * held).min(MOST_BYTES) + 1)
    }

    /// Makes the rest at least `bytes` long, unless the text ends first.
    pub(crate) fn fill(&mut self, bytes: usize) -> Result<()> {
        if self.rest().len() >= bytes || self.has_ended() {
            return Ok(());
        }
        self.buffer.drain(..self.start);
        self.start = 0;
        // Left to itself, the buffer would double past the longest row.
        self.buffer.try_reserve_exact(bytes + 4 * BLOCK_BYTES - self.buffer.len())?;
        while self.buffer.len() < bytes && !self.has_ended() {
            match self.decoder.decode_block(&mut self.buffer, self.line)? {
                Some(fault) if !self.tolerates_faults => return Err(fault),
                fault => self.has_faults |= fault.is_some(),
            }
        }
        Ok(())
    }

    /// The start of the rest, in whole lines: any opening lines that `is_comment` accepts, and then
    /// [`SAMPLE_BYTES`] more. Call [`fill_sample`](Self::fill_sample) first.
    pub(crate) fn sample(&self, is_comment: impl Fn(&[u8]) -> bool) -> &[u8] {
        let rest = self.rest();
        let wanted = opening_bytes(rest, is_comment) + SAMPLE_BYTES;
        if rest.len() <= wanted && self.has_ended() {
            return rest;
        }
        let start = &rest[..wanted.min(rest.len())];
        memrchr2(b'\n', b'\r', start).map_or(start, |last| &start[..=last])
    }

    pub(crate) fn fill_sample(&mut self, is_comment: impl Fn(&[u8]) -> bool) -> Result<()> {
        loop {
            let opening = opening_bytes(self.rest(), &is_comment);
            let is_enough = self.rest().len() > (opening + SAMPLE_BYTES).min(MOST_SAMPLE_BYTES);
            if is_enough || self.has_ended() {
                return Ok(());
            }
            self.extend()?;
        }
    }

    /// The lengths of the next line without and with its end, unless the text has ended.
    pub(crate) fn peek_line(&mut self) -> Result<Option<(usize, usize)>> {
        loop {
            let rest = self.rest();
            let (bytes, with_end) = first_line(rest);
            // A CR at the very end may be half of a CRLF.
            let is_whole = with_end < rest.len() || rest.ends_with(b"\n");
            if is_whole || self.has_ended() {
                return Ok((with_end > 0).then_some((bytes, with_end)));
            }
            self.extend()?;
        }
    }

    pub(crate) fn next_line(&mut self) -> Result<Option<Line<'_>>> {
        let Some((bytes, with_end)) = self.peek_line()? else { return Ok(None) };
        let start = self.start;
        let number = self.line;
        let checked = self.check_text(bytes);
        self.consume(with_end, 1);
        checked?;
        Ok(Some(Line { number, bytes: without_mark(&self.buffer[start..][..bytes]) }))
    }

    /// Fails as a bad row if the first `bytes` of the rest hold something that was no text.
    pub(crate) fn check_text(&self, bytes: usize) -> Result<()> {
        if self.has_faults && memchr(0, &self.rest()[..bytes]).is_some() {
            return Err(Problem::bad_row(
                self.line,
                format!("this is not text in {}", self.encoding()),
            ));
        }
        Ok(())
    }
}
