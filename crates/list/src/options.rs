//! What a person can say of a list, where it does not speak for itself.

use std::path::Path;
use std::str::FromStr;

use encoding_rs::Encoding;

use crate::problem::{Problem, ProblemKind, Result};
use crate::reading::Values;

/// The layouts that a list can be said to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A table, whose separator is found out.
    Csv,
    /// A table, whose separator is the tab unless the text clearly has another.
    Tsv,
    /// One JSON object a line.
    JsonLines,
    /// A JSON array of objects or of strings, or an object whose members are the rows.
    Json,
    /// One key a line.
    Lines,
    /// An address and some host names a line, of which the names are the keys.
    Hosts,
}

impl FromStr for Format {
    type Err = Problem;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "csv" => Ok(Self::Csv),
            "tsv" => Ok(Self::Tsv),
            "jsonl" => Ok(Self::JsonLines),
            "json" => Ok(Self::Json),
            "lines" => Ok(Self::Lines),
            "hosts" => Ok(Self::Hosts),
            _ => Err(wrong_option(format!("{name:?} is not csv, jsonl, json, lines or hosts"))),
        }
    }
}

/// How to read a list. Whatever is not set is found out, and whatever is set is not warned of.
#[derive(Debug, Clone, Default)]
pub struct Options {
    pub(crate) format: Option<Format>,
    pub(crate) file_name: String,
    pub(crate) key: Option<String>,
    pub(crate) has_header: Option<bool>,
    pub(crate) has_quotes: Option<bool>,
    pub(crate) separator: Option<u8>,
    pub(crate) encoding: Option<GivenEncoding>,
    pub(crate) comment: Option<String>,
    pub(crate) lines_to_skip: u64,
    pub(crate) skips_bad_rows: bool,
    pub(crate) earlier: Option<Earlier>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum GivenEncoding {
    Whole(&'static Encoding),
    /// Each line is UTF-8 if it can be, and otherwise in this encoding.
    Utf8Or(&'static Encoding),
}

/// The rows that a list is added to.
#[derive(Debug, Clone)]
pub(crate) struct Earlier {
    pub(crate) values: Values,
    pub(crate) columns: Vec<String>,
    pub(crate) key_column: usize,
    pub(crate) has_header: bool,
}

impl Options {
    /// Sets nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the list in this format.
    #[must_use]
    pub fn with_format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Lets the name of the list's file suggest its format. An ending such as `.gz` is passed over.
    #[must_use]
    pub fn with_file_name(self, path: impl AsRef<Path>) -> Self {
        let name = path.as_ref().file_name().unwrap_or_default();
        Self { file_name: name.to_string_lossy().into_owned(), ..self }
    }

    /// Takes the key from this column or field, by name in any case or by number from 1. The default is
    /// the first.
    #[must_use]
    pub fn with_key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Says whether a table's first row is its header.
    #[must_use]
    pub fn with_header(self, has_header: bool) -> Self {
        Self { has_header: Some(has_header), ..self }
    }

    /// Says whether quotes enclose a table's cells, or are characters like any other.
    #[must_use]
    pub fn with_quotes(self, has_quotes: bool) -> Self {
        Self { has_quotes: Some(has_quotes), ..self }
    }

    /// Splits a table's cells at this character.
    ///
    /// # Errors
    ///
    /// Fails unless `separator` is ASCII, and neither a quote, a line end nor zero.
    pub fn with_separator(self, separator: char) -> Result<Self> {
        if !separator.is_ascii() || "\"\r\n\0".contains(separator) {
            return Err(wrong_option(format!("{separator:?} cannot separate cells")));
        }
        Ok(Self { separator: Some(separator as u8), ..self })
    }

    /// Decodes the text from the encoding with this name, such as `latin1` or `shift_jis`. A name such
    /// as `utf-8+latin1` reads each line as UTF-8 if it can, and otherwise in the second encoding.
    ///
    /// # Errors
    ///
    /// Fails if no encoding has that name, or if the second of two is no superset of ASCII.
    pub fn with_encoding(self, name: &str) -> Result<Self> {
        let named = |name: &str| Encoding::for_label_no_replacement(name.as_bytes());
        let encoding = match name.split_once('+') {
            None => named(name).map(GivenEncoding::Whole),
            Some((first, _)) if named(first) != Some(encoding_rs::UTF_8) => None,
            Some((_, second)) => named(second)
                .filter(|second| second.is_ascii_compatible())
                .map(GivenEncoding::Utf8Or),
        };
        let unknown = || wrong_option(format!("no encoding is named {name:?}"));
        Ok(Self { encoding: Some(encoding.ok_or_else(unknown)?), ..self })
    }

    /// Skips the lines that start with `prefix`. In a list of plain lines, a comment may also follow a key
    /// and a space. An empty `prefix` says that there are no comments.
    #[must_use]
    pub fn with_comment(self, prefix: impl Into<String>) -> Self {
        Self { comment: Some(prefix.into()), ..self }
    }

    /// Skips the first `count` lines of the text, whatever they hold.
    #[must_use]
    pub fn with_lines_skipped(self, count: u64) -> Self {
        Self { lines_to_skip: count, ..self }
    }

    /// Skips each row that does not fit the layout, and warns of them all at the end.
    #[must_use]
    pub fn with_bad_rows_skipped(self) -> Self {
        Self { skips_bad_rows: true, ..self }
    }

    /// Reads the list as an addition to rows whose [`Reading`](crate::Reading) had these parts. They fill
    /// in what is neither set nor said by the file's name.
    #[must_use]
    pub fn with_earlier(
        self,
        values: Values,
        columns: &[String],
        key_column: usize,
        has_header: bool,
    ) -> Self {
        let earlier = Earlier { values, columns: columns.into(), key_column, has_header };
        Self { earlier: Some(earlier), ..self }
    }

    /// Whether anything is set that only a table or JSON can have.
    pub(crate) fn speaks_of_columns(&self) -> bool {
        self.key.is_some()
            || self.has_header.is_some()
            || self.has_quotes.is_some()
            || self.separator.is_some()
    }

    /// The key's column or field, as it was given or as the earlier rows had it.
    pub(crate) fn key_name(&self) -> Option<&str> {
        let inherited = || {
            let earlier = self.earlier.as_ref()?;
            earlier.columns.get(earlier.key_column)
        };
        self.key.as_ref().or_else(inherited).map(String::as_str)
    }

    /// The prefix of comments, if one was given and is not empty.
    pub(crate) fn comment_prefix(&self) -> Option<&[u8]> {
        self.comment.as_deref().map(str::as_bytes).filter(|prefix| !prefix.is_empty())
    }
}

fn wrong_option(cause: String) -> Problem {
    Problem::new(ProblemKind::Option, cause)
}
