//! What each step made of a list.

use crate::problem::Problem;

/// What the values of a list's rows are.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// The list has keys alone, and every value is empty.
    #[default]
    None,
    /// A value is the row's cells but for the key, with a zero byte between them.
    Cells,
    /// A value is an object of JSON, on one line.
    Json,
}

/// How a list was read, and what was in doubt.
#[derive(Debug, Clone, Default)]
pub struct Reading {
    pub(crate) packings: Vec<&'static str>,
    pub(crate) encoding: String,
    pub(crate) layout: String,
    pub(crate) values: Values,
    pub(crate) columns: Vec<String>,
    pub(crate) key_column: usize,
    pub(crate) has_header: bool,
    pub(crate) has_host_names: bool,
    pub(crate) rows: u64,
    pub(crate) skipped_rows: u64,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Problem>,
}

impl Reading {
    /// The names of the layers of compression, from the outermost.
    pub fn packings(&self) -> &[&'static str] {
        &self.packings
    }

    /// The name of the encoding that the text was read in.
    pub fn encoding(&self) -> &str {
        &self.encoding
    }

    /// The layout in words, such as "a table with tabs and a header".
    pub fn layout(&self) -> &str {
        &self.layout
    }

    /// What the values are.
    pub fn values(&self) -> Values {
        self.values
    }

    /// A table's columns, which are numbers from 1 if it has no header. For JSON, the key's field.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The place of the key among the [`columns`](Self::columns), from 0.
    pub fn key_column(&self) -> usize {
        self.key_column
    }

    /// Whether the columns came from a table's header.
    pub fn has_header(&self) -> bool {
        self.has_header
    }

    /// Whether the keys are the names in a hosts file. Their case means nothing.
    pub fn has_host_names(&self) -> bool {
        self.has_host_names
    }

    /// How many rows were read and kept.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// How many bad rows were skipped.
    pub fn skipped_rows(&self) -> u64 {
        self.skipped_rows
    }

    /// What was left out or filled in although it is in no doubt, such as a title.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The doubts about this reading, with at most one of each kind.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// Keeps `doubt` unless there is one of its kind already, since a list may repeat it in every row.
    pub(crate) fn warn(&mut self, doubt: Problem) {
        if self.warnings.iter().all(|known| known.kind() != doubt.kind()) {
            self.warnings.push(doubt);
        }
    }
}

/// Counts the lines that have something in common, for one note on all of them.
#[derive(Debug, Default)]
pub(crate) struct LineTally {
    count: u64,
    first_line: u64,
}

impl LineTally {
    pub(crate) fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.first_line = line;
        }
        self.count += 1;
    }

    /// The note that says `what` was done to these lines, if there are any.
    pub(crate) fn note(&self, what: &str) -> Option<String> {
        let first = self.first_line;
        match self.count {
            0 => None,
            1 => Some(format!("line {first}: {what}")),
            count => Some(format!("line {first}: {what}, and likewise for {} more", count - 1)),
        }
    }
}
