//! The most common settings of a list, with this crate's own types for formats and errors.

use std::io::Read;
use std::path::Path;

use pssr_list::{Options, Problem};
use pssr_lookup::format::{Format, Schema};

use super::list::{self, Target, takes_no_text};
use crate::error::{Error, Result};

/// How to read a text. Whatever is not set is found out. [`Options`] has these settings and more.
#[derive(Debug, Clone, Default)]
pub struct TextOptions {
    options: Options,
    /// The format that was set, if no text can have it.
    unfit_format: Option<Format>,
}

impl TextOptions {
    /// Sets nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a table, JSON Lines or plain lines.
    #[must_use]
    pub fn with_format(self, format: Format) -> Self {
        let layout = match format {
            Format::Table => pssr_list::Format::Csv,
            Format::JsonLines => pssr_list::Format::JsonLines,
            Format::Lines => pssr_list::Format::Lines,
            other => return Self { unfit_format: Some(other), ..self },
        };
        Self { options: self.options.with_format(layout), unfit_format: None }
    }

    /// Lets the name of the text's file say its format, unless that is set.
    #[must_use]
    pub fn with_file_name(self, path: impl AsRef<Path>) -> Self {
        Self { options: self.options.with_file_name(path), ..self }
    }

    /// Takes the key from this column, by name in any case or by number from 1, or from this field. The
    /// default is the first.
    #[must_use]
    pub fn with_key(self, key: impl Into<String>) -> Self {
        Self { options: self.options.with_key(key), ..self }
    }

    /// Takes a table's first row as data.
    #[must_use]
    pub fn without_header(self) -> Self {
        Self { options: self.options.with_header(false), ..self }
    }

    /// Splits a table's cells at this character.
    ///
    /// # Errors
    ///
    /// Fails unless `separator` is ASCII, and neither a quote, a line end nor zero.
    pub fn with_separator(self, separator: char) -> Result<Self> {
        Ok(Self { options: self.options.with_separator(separator).map_err(invalid)?, ..self })
    }

    /// Decodes the text from the encoding with this name, such as `utf-8`, `latin1` or `shift_jis`.
    ///
    /// # Errors
    ///
    /// Fails if no encoding has that name.
    pub fn with_encoding(self, name: &str) -> Result<Self> {
        Ok(Self { options: self.options.with_encoding(name).map_err(invalid)?, ..self })
    }

    pub(super) fn list_options(&self) -> Result<&Options> {
        self.unfit_format.map_or(Ok(&self.options), |format| Err(takes_no_text(format)))
    }
}

fn invalid(problem: Problem) -> Error {
    Error::invalid(problem.to_string())
}

/// Shows `visit` the key and the value of each row that a [`Builder`](crate::Builder) would take from `input`,
/// and builds nothing. The limit on a key's length is not checked.
///
/// # Errors
///
/// Fails with [`Error::Input`] if `input` cannot be read.
pub fn read_rows(
    input: impl Read,
    options: &TextOptions,
    mut visit: impl FnMut(&[u8], &[u8]),
) -> Result<Schema> {
    let report =
        list::read(input, options.list_options()?, Target::default(), u64::MAX, |key, value| {
            visit(&key.bytes, value);
            Ok(())
        })?;
    Ok(report.schema())
}
