//! Finds the comments above a table.
//!
//! `#` starts a comment in many tables, and a key in some: `#ff0000,red` is a row. So unless the caller
//! names the prefix, a line that splits as the rows do, and is no sentence, is left to be a
//! row or the header. Only the lines down to the last one that is not so are comments.

use itertools::Itertools;

use super::dialect::{runs_on, widths};
use super::split::Dialect;
use crate::options::Options;
use crate::problem::Result;
use crate::text::{Text, lines_of, opening_bytes};

/// How many lines that start with `# ` may be the header or rows. More of them are comments of any shape.
const MOST_SPACED_ROWS: usize = 5;

/// The prefix of a table's comments.
#[derive(Debug, Clone)]
pub(super) struct Comments {
    pub(super) prefix: Vec<u8>,
    /// Whether the caller named it, so that every line which starts with it is a comment.
    pub(super) is_given: bool,
}

/// The comments that were taken off the start of a table.
#[derive(Debug, Default)]
pub(super) struct Block {
    pub(super) count: u64,
    /// The last of them, which may be the header, behind the number of its line.
    pub(super) last: Option<(u64, Vec<u8>)>,
}

impl Comments {
    pub(super) fn of(options: &Options) -> Self {
        let prefix = options.comment.as_deref().unwrap_or("#").into();
        Self { prefix, is_given: options.comment.is_some() }
    }

    /// Whether `line` starts with the prefix.
    pub(super) fn marks(&self, line: &[u8]) -> bool {
        !self.prefix.is_empty() && line.starts_with(&self.prefix)
    }

    /// Fills the sample of `text`. A block of comments that is too long to look past is skipped in part.
    pub(super) fn fill_sample(&self, text: &mut Text<'_>, block: &mut Block) -> Result<()> {
        loop {
            text.fill_sample(|line| self.marks(line))?;
            let rest = text.rest();
            let opening = opening_bytes(rest, |line| self.marks(line));
            if text.has_ended() || 2 * opening < rest.len() {
                return Ok(());
            }
            let comments = lines_of(&rest[..opening / 2]);
            let is_plainly_comment = |line: &[u8]| self.is_given || line.contains(&b' ');
            let count = comments.filter(|(_, line)| is_plainly_comment(line)).count();
            let all = lines_of(&rest[..opening / 2]).count();
            if count == 0 || 2 * count < all {
                return Ok(());
            }
            block.take(text, all)?;
        }
    }

    /// How many of the lines that open `sample` are comments in a table of this `dialect`.
    pub(super) fn count_in(&self, sample: &[u8], dialect: Dialect) -> usize {
        let (opening, body) = sample.split_at(opening_bytes(sample, |line| self.marks(line)));
        if self.is_given {
            return lines_of(opening).count();
        }
        let row_widths = widths(if body.is_empty() { sample } else { body }, dialect);
        let counts = row_widths.iter().copied().counts();
        let usual = counts.into_iter().max_by_key(|&(width, rows)| (rows, width));
        let usual = usual.map_or(1, |(width, _)| width);
        let widest = row_widths.into_iter().max().unwrap_or(1);
        let is_spaced = |line: &[u8]| {
            line.split(|&byte| byte == dialect.separator).skip(1).all(|cell| cell.starts_with(b" "))
        };
        let is_long_block = lines_of(opening).filter(|(_, line)| line.starts_with(b"# ")).count()
            > MOST_SPACED_ROWS;
        let is_sentence =
            |line: &[u8]| line.starts_with(b"# ") && (is_long_block || is_spaced(line));
        let could_be_row = |line: &[u8]| match widths(line, dialect)[..] {
            [1] => usual == 1 && !line.trim_ascii().contains(&b' '),
            [width] => {
                runs_on(line, dialect) || ((usual..=widest).contains(&width) && !is_sentence(line))
            }
            _ => false,
        };
        let comments = lines_of(opening).positions(|(_, line)| !could_be_row(line));
        comments.last().map_or(0, |last| last + 1)
    }
}

impl Block {
    /// Reads the next `count` lines of `text` that are not blank as comments.
    pub(super) fn take(&mut self, text: &mut Text<'_>, count: usize) -> Result<()> {
        let wanted = self.count + count as u64;
        while self.count < wanted
            && let Some((bytes, with_end)) = text.peek_line()?
        {
            if let Some((_, line)) = lines_of(&text.rest()[..bytes]).next() {
                self.count += 1;
                self.last = (self.count == wanted).then(|| (text.line(), line.into()));
            }
            text.consume(with_end, 1);
        }
        Ok(())
    }
}
