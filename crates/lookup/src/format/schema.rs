//! What a catalog's keys and values stand for.

use super::keys::KeyForm;
use crate::error::{Error, Result};

/// The byte that separates the cells of a table's row. No text holds it.
pub(crate) const CELL_END: u8 = 0;

/// What a catalog was built from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A key is a file's path, and a value its bytes.
    Files,
    /// A key is one cell of a row, and [`Schema::cells`] turns a value into that row.
    Table,
    /// A key is one field of a line of JSON, and a value is that line.
    JsonLines,
    /// A key is a line of text, and has one empty value.
    Lines,
    /// Keys and values are any bytes, as a program gave them.
    Bytes,
}

/// A catalog's format, and its columns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schema {
    pub(crate) format: Format,
    pub(crate) columns: Vec<String>,
    pub(crate) key_column: usize,
    pub(crate) has_header: bool,
    pub(crate) ignores_case: bool,
}

impl Format {
    /// Every format, in the order of declaration, which gives the number that a root stores for it.
    pub(crate) const ALL: [Self; 5] =
        [Self::Files, Self::Table, Self::JsonLines, Self::Lines, Self::Bytes];

    /// The form of this format's keys where case counts.
    #[doc(hidden)]
    pub fn key_form(self) -> KeyForm {
        match self {
            Self::Bytes => KeyForm::Bytes,
            Self::Files | Self::JsonLines => KeyForm::Composed,
            Self::Table | Self::Lines => KeyForm::Trimmed,
        }
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Files => "files",
            Self::Table => "csv",
            Self::JsonLines => "jsonl",
            Self::Lines => "lines",
            Self::Bytes => "bytes",
        })
    }
}

impl Schema {
    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The names of a table's columns, which are numbers from 1 if it had no header. For JSON Lines, this holds the
    /// name of the key's field.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The column or the field that holds the key.
    pub fn key_column(&self) -> Option<&str> {
        self.columns.get(self.key_column).map(String::as_str)
    }

    /// Whether the columns came from a table's header.
    pub fn has_header(&self) -> bool {
        self.has_header
    }

    /// Whether keys match in any case.
    pub fn ignores_case(&self) -> bool {
        self.ignores_case
    }

    pub(crate) fn key_form(&self) -> KeyForm {
        if self.ignores_case { KeyForm::Folded } else { self.format.key_form() }
    }

    /// The row of a table that a key and one of its values stand for.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Malformed`] if the value is not a row of this table.
    pub fn cells<'a>(&self, key: &'a [u8], value: &'a [u8]) -> Result<Vec<&'a str>> {
        let mut cells: Vec<_> =
            value.splitn(self.columns.len(), |&byte| byte == CELL_END).collect();
        if self.columns.len() == 1 && value.is_empty() {
            cells.clear();
        }
        if self.format != Format::Table || cells.len() + 1 != self.columns.len() {
            return Err(Error::Malformed("a row has not one cell for each column"));
        }
        cells.insert(self.key_column, key);
        let text = |cell| str::from_utf8(cell).map_err(|_| Error::Malformed("a cell is not text"));
        cells.into_iter().map(text).collect()
    }
}

/// These are for the builder.
#[doc(hidden)]
impl Schema {
    pub fn plain(format: Format) -> Self {
        Self::with_columns(format, Vec::new(), 0, false)
    }

    pub fn with_columns(
        format: Format,
        columns: Vec<String>,
        key_column: usize,
        has_header: bool,
    ) -> Self {
        Self { format, columns, key_column, has_header, ignores_case: false }
    }

    #[must_use]
    pub fn with_ignored_case(self, ignores_case: bool) -> Self {
        Self { ignores_case, ..self }
    }

    pub fn key_position(&self) -> usize {
        self.key_column
    }
}
