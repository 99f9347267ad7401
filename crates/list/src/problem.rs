//! What is wrong with a list, or in doubt, and the settings that get past it.

use std::collections::TryReserveError;
use std::{fmt, io};

use itertools::Itertools;

pub(crate) type Result<T, E = Problem> = std::result::Result<T, E>;

/// The cause of a refusal or of a warning.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    kind: ProblemKind,
    line: Option<u64>,
    cause: String,
    remedies: Vec<Remedy>,
}

/// What a [`Problem`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProblemKind {
    /// The input could not be read.
    Io,
    /// An option has a value that makes no sense, or does not apply to this list.
    Option,
    /// An archive is cut short or damaged.
    DamagedArchive,
    /// The file is of a kind that must be converted first.
    Unsupported,
    /// The input passes one of the [`limits`](crate::limits), or the memory.
    Limit,
    /// The text is not, or may not be, in the encoding that it was read in.
    Encoding,
    /// The list has, or may have, another format.
    Format,
    /// The cells may be separated by another character.
    Separator,
    /// Quotes may be ordinary characters, or may not be.
    Quotes,
    /// Some lines may be comments, or may not be.
    Comments,
    /// The header may be data or a title, or a row may be a header.
    Header,
    /// No column or field has the key's name.
    NoSuchColumn,
    /// One row does not fit the layout. Such a row can be skipped.
    BadRow,
    /// Bad rows were skipped, as was asked.
    SkippedRows,
    /// The list is empty.
    NoRows,
    /// A key holds something that nobody would type.
    OddKey,
}

/// One of the [`Options`](crate::Options), as a [`Problem`] proposes it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// The format with this name.
    Format(&'static str),
    /// The encoding with this name.
    Encoding(String),
    /// This separator, or if there is none, whichever the table has.
    Separator(Option<char>),
    /// Whether the table has a header.
    Header(bool),
    /// Whether quotes enclose cells.
    Quotes(bool),
    /// Comments that start with this prefix.
    Comment(&'static str),
    /// This number of lines to skip at the start.
    SkipLines(u64),
    /// Skipping bad rows.
    SkipBadRows,
    /// The name of the key's column or field.
    Key,
}

/// Settings that go together, and a phrase that says when or why to use them.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Remedy {
    settings: Vec<Setting>,
    purpose: &'static str,
}

impl Problem {
    pub(crate) fn new(kind: ProblemKind, cause: impl Into<String>) -> Self {
        Self { kind, line: None, cause: cause.into(), remedies: Vec::new() }
    }

    pub(crate) fn bad_row(line: u64, cause: impl Into<String>) -> Self {
        Self::new(ProblemKind::BadRow, cause).on_line(line)
    }

    /// Gives the problem its line, unless it has one.
    pub(crate) fn on_line(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    pub(crate) fn with_remedy(
        mut self,
        settings: impl IntoIterator<Item = Setting>,
        purpose: &'static str,
    ) -> Self {
        self.remedies.push(Remedy { settings: settings.into_iter().collect(), purpose });
        self
    }

    /// What the problem is about.
    pub fn kind(&self) -> ProblemKind {
        self.kind
    }

    /// The line of the text, from 1, where there is one to name.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// Every setting that is proposed, from the likeliest.
    pub fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.remedies.iter().flat_map(|remedy| &remedy.settings)
    }

    /// The cause and what gets past it, without the line. `name` says how the caller's users write a
    /// setting, as [`Setting::to_flag`] does for a command line.
    pub fn explain(&self, name: impl Fn(&Setting) -> String) -> String {
        let mut text = self.cause.clone();
        if self.kind == ProblemKind::NoSuchColumn {
            text = format!("{} {text}", name(&Setting::Key));
        }
        for (number, Remedy { settings, purpose }) in self.remedies.iter().enumerate() {
            text += if number == 0 { "; give " } else { ", or " };
            text += format!("{} {purpose}", settings.iter().map(&name).join(" ")).trim_end();
        }
        text
    }

    /// As [`explain`](Self::explain), behind the line.
    pub fn explain_with_line(&self, name: impl Fn(&Setting) -> String) -> String {
        let line = self.line.map_or(String::new(), |line| format!("line {line}: "));
        line + &self.explain(name)
    }
}

/// Prints the line and the cause, and none of the settings.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Problem {}

/// A reader in the middle of the pipeline passes its problem on inside an `io::Error`.
impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::new(ProblemKind::Io, error.to_string()))
    }
}

impl From<Problem> for io::Error {
    fn from(problem: Problem) -> Self {
        Self::other(problem)
    }
}

impl From<TryReserveError> for Problem {
    fn from(_: TryReserveError) -> Self {
        Self::new(ProblemKind::Limit, "a row does not fit in the memory that this process may use")
    }
}

impl Setting {
    /// The setting as a flag of `pssr catalog`.
    pub fn to_flag(&self) -> String {
        match self {
            Self::Format(name) => format!("--format {name}"),
            Self::Encoding(name) => format!("--encoding {name}"),
            Self::Separator(None) => "--separator".into(),
            Self::Separator(Some('\t')) => "--separator tab".into(),
            Self::Separator(Some(separator)) => format!("--separator {separator:?}"),
            Self::Header(true) => "--header".into(),
            Self::Header(false) => "--no-header".into(),
            Self::Quotes(true) => "--quotes".into(),
            Self::Quotes(false) => "--no-quotes".into(),
            Self::Comment(prefix) => format!("--comment='{prefix}'"),
            Self::SkipLines(count) => format!("--skip-lines {count}"),
            Self::SkipBadRows => "--skip-bad-rows".into(),
            Self::Key => "--key".into(),
        }
    }
}

/// The start of `text` in quotes, short enough for a message.
pub(crate) fn excerpt(text: impl AsRef<[u8]>) -> String {
    const MOST_CHARACTERS: usize = 60;
    let text = text.as_ref();
    let start = String::from_utf8_lossy(&text[..text.len().min(4 * MOST_CHARACTERS + 4)]);
    match start.char_indices().nth(MOST_CHARACTERS) {
        Some((end, _)) => format!("{:?}...", &start[..end]),
        None => format!("{start:?}"),
    }
}
