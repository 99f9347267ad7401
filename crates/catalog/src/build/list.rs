//! Turns the rows that `pssr-list` reads into those of a catalog, and reports on their keys.

use std::io::Read;

use pssr_list::{Options, Problem, Reader, Reading, Row, Setting, Values};
use pssr_lookup::format::keys::{Alphabet, is_digest};
use pssr_lookup::format::{Format, Schema};
use pssr_lookup::limits;
use pssr_plan::ErrorKind;

use super::keys::StoredKey;
use crate::error::{Error, Result};

/// How many keys a report shows.
const FIRST_KEYS: usize = 3;
/// How many rows a preview reads.
const PREVIEW_ROWS: u64 = 1000;

// A list is held to the limits that a catalog states.
const _: () = assert!(
    pssr_list::limits::ROW_BYTES as u64 == limits::ENTRY_BYTES
        && pssr_list::limits::ROW_CELLS == limits::ROW_CELLS
        && pssr_list::limits::COLUMN_BYTES == limits::COLUMN_BYTES
);

/// Why a list could not be added to a catalog.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ListError {
    /// The list cannot be read. The problem proposes the settings that would get past it.
    #[error(transparent)]
    Reading(#[from] Problem),
    /// The list does not match the catalog's earlier rows, or its rows cannot be kept.
    #[error(transparent)]
    Catalog(#[from] Error),
}

impl ListError {
    /// The class of this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Reading(_) => ErrorKind::Input,
            Self::Catalog(error) => error.kind(),
        }
    }
}

/// A problem of reading becomes [`Error::Input`], with its settings as the flags of `pssr catalog`.
impl From<ListError> for Error {
    fn from(error: ListError) -> Self {
        match error {
            ListError::Reading(problem) => {
                Self::input(problem.line(), problem.explain(Setting::to_flag))
            }
            ListError::Catalog(error) => error,
        }
    }
}

/// The case of the letters in keys that are hexadecimal digests.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum DigestCase {
    /// All are capitals.
    Capitals,
    /// All are in lower case.
    LowerCase,
    /// There are both, so no one way to write a digest finds them all.
    Both,
}

/// How a list was read, and what its keys are like.
#[derive(Debug, Clone)]
pub struct ListReport {
    reading: Reading,
    pub(super) keys: KeySurvey,
}

impl ListReport {
    /// What each step made of the list, with its notes and warnings.
    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    /// The first few keys, as they will be matched.
    pub fn first_keys(&self) -> &[String] {
        &self.keys.first
    }

    /// The case of the keys, if all are hexadecimal digests and case counts. People write digests in
    /// either case, so such a catalog should ignore it.
    pub fn digest_case(&self) -> Option<DigestCase> {
        let Alphabet { has_capitals, has_lower_case, .. } = self.keys.digests?;
        match (has_capitals, has_lower_case) {
            (true, true) => Some(DigestCase::Both),
            (true, false) => Some(DigestCase::Capitals),
            (false, true) => Some(DigestCase::LowerCase),
            (false, false) => None,
        }
    }

    /// If case counts, and the keys are of a kind that people write in either case, says why a lookup could miss
    /// one. The remedy is to ignore case.
    pub fn case_warning(&self) -> Option<&'static str> {
        if self.digest_case() == Some(DigestCase::Both) {
            Some(
                "the keys are hexadecimal digests, some in capitals and some in lower case, so a lookup \
                 in one case misses the others",
            )
        } else if self.keys.has_host_with_capitals {
            Some("some host names have capitals, so a lookup in lower case misses them")
        } else {
            None
        }
    }

    pub(super) fn schema(&self) -> Schema {
        let reading = &self.reading;
        Schema::with_columns(
            format_of(reading),
            reading.columns().into(),
            reading.key_column(),
            reading.has_header(),
        )
    }
}

#[derive(Debug, Clone)]
pub(super) struct KeySurvey {
    first: Vec<String>,
    /// The characters of the keys, as long as all are digests and case counts.
    digests: Option<Alphabet>,
    /// Whether case counts, and some name in a hosts file has a capital.
    has_host_with_capitals: bool,
}

impl KeySurvey {
    fn add(&mut self, key: &[u8]) {
        if self.first.len() < FIRST_KEYS {
            self.first.push(String::from_utf8_lossy(key).into());
        }
        self.compare_with(key);
    }

    /// Counts the case of a `key` that is in the same catalog.
    pub(super) fn compare_with(&mut self, key: &[u8]) {
        match &mut self.digests {
            Some(alphabet) if is_digest(key) => alphabet.add(key),
            _ => self.digests = None,
        }
    }
}

/// The catalog that a list is read for.
#[derive(Clone, Copy, Default)]
pub(super) struct Target<'a> {
    /// The schema of the rows that it has already.
    pub(super) schema: Option<&'a Schema>,
    pub(super) ignores_case: bool,
}

/// Reads the first rows of a list as a [`Builder`](crate::Builder) would, and builds nothing. `earlier`
/// is the schema of the catalog that the list would be added to.
///
/// # Errors
///
/// Fails if those rows cannot be read, or do not match `earlier`.
pub fn preview_list(
    input: impl Read,
    options: &Options,
    earlier: Option<&Schema>,
    ignores_case: bool,
) -> Result<ListReport, ListError> {
    let ignores_case = ignores_case || earlier.is_some_and(Schema::ignores_case);
    let target = Target { schema: earlier, ignores_case };
    let report = read(input, options, target, PREVIEW_ROWS, |key, value| {
        key.entry_bytes(Some(value)).map(drop)
    })?;
    if let Some(earlier) = earlier {
        check_agreement(earlier, &report.schema())?;
    }
    Ok(report)
}

/// Gives `add` up to `most_rows` rows. If it fails with [`Error::Input`], that row is a bad one.
pub(super) fn read(
    input: impl Read,
    options: &Options,
    target: Target<'_>,
    most_rows: u64,
    mut add: impl FnMut(&StoredKey<'_>, &[u8]) -> Result<()>,
) -> Result<ListReport, ListError> {
    let mut reader = Reader::new(input, &with_earlier(options.clone(), target.schema)?)?;
    let format = format_of(reader.reading());
    let digests = (!target.ignores_case).then(Alphabet::default);
    let mut keys = KeySurvey { first: Vec::new(), digests, has_host_with_capitals: false };
    let are_hosts = reader.reading().has_host_names();
    let mut row = Row::new();
    while reader.reading().rows() < most_rows && reader.read(&mut row)? {
        let key = StoredKey::new(row.key(), format, target.ignores_case);
        keys.has_host_with_capitals |= are_hosts && key.bytes.iter().any(u8::is_ascii_uppercase);
        match add(&key, row.value()) {
            Ok(()) => keys.add(&key.bytes),
            Err(Error::Input { cause, .. }) => reader.reject(&row, cause)?,
            Err(error) => return Err(error.into()),
        }
    }
    Ok(ListReport { reading: reader.finish(), keys })
}

fn format_of(reading: &Reading) -> Format {
    match reading.values() {
        Values::Cells => Format::Table,
        Values::Json => Format::JsonLines,
        _ => Format::Lines,
    }
}

/// Has a later input read as the first was.
fn with_earlier(options: Options, earlier: Option<&Schema>) -> Result<Options> {
    let Some(schema) = earlier else { return Ok(options) };
    let values = match schema.format() {
        Format::Table => Values::Cells,
        Format::JsonLines => Values::Json,
        Format::Lines => Values::None,
        other => return Err(takes_no_text(other)),
    };
    Ok(options.with_earlier(values, schema.columns(), schema.key_position(), schema.has_header()))
}

pub(super) fn takes_no_text(format: Format) -> Error {
    Error::input(None, format!("a catalog of {format} takes no text"))
}

/// Checks that rows of the schema `new` can be added to those of `known`.
pub(super) fn check_agreement(known: &Schema, new: &Schema) -> Result<()> {
    // JSON without a row has not said which field is the key.
    let is_open = known.format() == Format::JsonLines && known.columns().is_empty();
    // Where either table has no header, only the number of columns can be compared.
    let is_unnamed = new.format() == Format::Table && !(new.has_header() && known.has_header());
    let mut names = known.columns().iter().zip(new.columns());
    let has_same_columns = known.columns().len() == new.columns().len()
        && (is_unnamed || names.all(|(one, other)| pssr_list::is_same_column(one, other)));

    let cause = if known.format() != new.format() {
        format!("the input has the format {}, and the catalog {}", new.format(), known.format())
    } else if !has_same_columns && !is_open {
        format!(
            "the input has the columns {:?}, and the catalog {:?}",
            new.columns(),
            known.columns()
        )
    } else if known.key_position() != new.key_position() {
        format!("the catalog's key is in the column {:?}", known.key_column().unwrap_or_default())
    } else {
        return Ok(());
    };
    Err(Error::input(None, cause))
}
