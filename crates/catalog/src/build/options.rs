//! What a person can say of a text, where it does not speak for itself.

use std::path::Path;

use encoding_rs::Encoding;

use crate::error::{Error, Result};
use crate::format::Format;

/// How to read a text. Whatever is not set is found out, and a text that leaves it in doubt is refused.
#[derive(Debug, Clone, Default)]
pub struct TextOptions {
    pub(super) format: Option<Format>,
    /// Of the file's name, in lower case.
    pub(super) extension: String,
    pub(super) key: Option<String>,
    pub(super) lacks_header: bool,
    pub(super) separator: Option<u8>,
    pub(super) encoding: Option<&'static Encoding>,
}

impl TextOptions {
    /// Sets nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads a table, JSON Lines or plain lines.
    #[must_use]
    pub fn with_format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Lets the name of the text's file say its format, unless that is set.
    #[must_use]
    pub fn with_file_name(self, path: impl AsRef<Path>) -> Self {
        let extension = path.as_ref().extension().unwrap_or_default();
        Self { extension: extension.to_string_lossy().to_lowercase(), ..self }
    }

    /// Takes the key from this column, by name in any case or by number from 1, or from this field. The
    /// default is the first.
    #[must_use]
    pub fn with_key(self, key: impl Into<String>) -> Self {
        Self { key: Some(key.into()), ..self }
    }

    /// Takes a table's first row as data.
    #[must_use]
    pub fn without_header(self) -> Self {
        Self { lacks_header: true, ..self }
    }

    /// Parts a table's cells at this character.
    pub fn with_separator(self, separator: char) -> Result<Self> {
        if !separator.is_ascii() || "\"\r\n\0".contains(separator) {
            return Err(Error::invalid(format!("{separator:?} cannot separate cells")));
        }
        Ok(Self { separator: Some(separator as u8), ..self })
    }

    /// Decodes the text from the encoding with this name, such as `utf-8`, `latin1` or `shift_jis`.
    pub fn with_encoding(self, name: &str) -> Result<Self> {
        let encoding = Encoding::for_label_no_replacement(name.as_bytes());
        let unknown = || Error::invalid(format!("no encoding is named {name:?}"));
        Ok(Self { encoding: Some(encoding.ok_or_else(unknown)?), ..self })
    }

    pub(super) fn speaks_of_columns(&self) -> bool {
        self.key.is_some() || self.lacks_header || self.separator.is_some()
    }

    /// The format that is set, or that the file's name says. `is_first` is whether no earlier input has one.
    pub(super) fn named_format(&self, is_first: bool) -> Option<Format> {
        self.format.or(match &self.extension[..] {
            "csv" | "tsv" | "tab" => Some(Format::Table),
            "jsonl" | "ndjson" | "json" => Some(Format::JsonLines),
            // A spreadsheet saves its "Unicode text" under this name too.
            "txt" if is_first && !self.speaks_of_columns() => Some(Format::Lines),
            _ => None,
        })
    }
}
