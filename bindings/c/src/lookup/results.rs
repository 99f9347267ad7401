//! What a lookup has found.

use std::ffi::{CString, c_char, c_int};
use std::fmt;
use std::mem::MaybeUninit;

use pssr_client::{FaultKind, LookupResults, Undecided};

use crate::pointers::{self, Bytes, give, given};
use crate::status::{Failure, Result, Status, to_c_text};

/// What a lookup found, all in one version of a catalog, and all checked against its root. Every text and byte that
/// it gives lasts until it is freed.
pub struct Results {
    results: LookupResults,
    searches: Vec<SearchIndex>,
    root: CString,
    format: CString,
    columns: Vec<CString>,
    warnings: Vec<(WarningKind, u32, CString)>,
}

/// What C needs of one search, beyond what it found.
struct SearchIndex {
    /// For each row, the position of its entry, and its own position in that entry.
    rows: Vec<(usize, usize)>,
    cause: CString,
}

/// What holds for all of a lookup's results.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Summary {
    /// The hash of the catalog's root, as `pssr_client_pin_root` takes it.
    pub root: *const c_char,
    /// What the catalog was built from: "csv" for any table, "jsonl", "lines", "files" or "bytes".
    pub format: *const c_char,
    /// How many columns a table has. It is 0 for any other format.
    pub column_count: usize,
    /// How many warnings there are. Show them to the user.
    pub warning_count: usize,
}

/// How one search ended. Only `PSSR_OUTCOME_ABSENT` says that a key is not listed: an empty result does not.
/// Later releases may add more ways to be undecided.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum Outcome {
    /// There is at least one row.
    PssrOutcomeFound = 1,
    /// It is proved that the catalog has no such key.
    PssrOutcomeAbsent = 2,
    /// Undecided: the window is too small. Asking again with a larger one tells the servers that you want an
    /// entry so long.
    PssrOutcomeUndecidedWindow = 3,
    /// Undecided: the key is in a form that could not have matched, such as a digest of another length.
    PssrOutcomeUndecidedKeyForm = 4,
    /// Undecided: by a chance under 2^-40, the key's pages found no room in the batch.
    PssrOutcomeUndecidedNoBucket = 5,
}

/// What one search found.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Found {
    /// How it ended.
    pub outcome: Outcome,
    /// 1 if it is proved that there are no more rows. If a prefix or a range has more than its window holds, this
    /// is 0, and the rows are its first ones.
    pub is_complete: c_int,
    /// How many rows it has. They are in the order of their keys, and a key may have several.
    pub row_count: usize,
    /// Why it is undecided, in words. Otherwise this is empty.
    pub cause: *const c_char,
    /// The window that would hold an entry which did not fit, where that is known. Otherwise this is 0.
    pub needed_window: u64,
}

/// One row of a catalog. Neither part ends in a zero byte, and either may hold control characters.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Row {
    /// Its key, spelt as in the catalog's input.
    pub key: Bytes,
    /// A file's bytes, a line of JSON, or whatever a program stored. For a table, use `pssr_results_cell`.
    pub value: Bytes,
}

/// What a warning says of its server. Later releases may add more.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum WarningKind {
    /// It could not be reached, was too slow, or refused.
    PssrWarningDown = 0,
    /// It sent something wrong, so it is faulty or malicious.
    PssrWarningFaulty = 1,
    /// It does not hold the version that the others do.
    PssrWarningOtherVersion = 2,
    /// It gave the same identifier as another server, and either of them may be the one that lies.
    PssrWarningSameIdentifier = 3,
    /// It lists a newer version than the one that was searched, so a key that is absent here may be present there.
    PssrWarningNewerVersion = 4,
}

/// A spare server that the lookup did without, or a server that has a newer version.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Warning {
    /// What happened.
    pub kind: WarningKind,
    /// The server, counted from 0.
    pub server: u32,
    /// One line for the user, which names the server and is free of control characters.
    pub message: *const c_char,
}

/// The catalog that was searched, and the number of warnings.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_results_summary(
    results: Option<&Results>,
    out: Option<&mut MaybeUninit<Summary>>,
) -> Status {
    give(out, || {
        let Results { root, format, columns, warnings, .. } = given(results, "results")?;
        Ok(Summary {
            root: root.as_ptr(),
            format: format.as_ptr(),
            column_count: columns.len(),
            warning_count: warnings.len(),
        })
    })
}

/// What one `search` found. Searches are counted from 0, in the order in which `pssr_lookup_new` took them.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_results_found(
    results: Option<&Results>,
    search: usize,
    out: Option<&mut MaybeUninit<Found>>,
) -> Status {
    give(out, || {
        let results = given(results, "results")?;
        let index = item(&results.searches, search, "search")?;
        let found = &results.results.found()[search];
        Ok(Found {
            outcome: outcome(found),
            is_complete: found.is_complete().into(),
            row_count: index.rows.len(),
            cause: index.cause.as_ptr(),
            needed_window: match found.undecided() {
                Some(Undecided::Window { needed, .. }) => needed,
                _ => 0,
            },
        })
    })
}

/// One `row` of a `search`, counted from 0.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_results_row(
    results: Option<&Results>,
    search: usize,
    row: usize,
    out: Option<&mut MaybeUninit<Row>>,
) -> Status {
    give(out, || {
        let (key, value) = given(results, "results")?.row(search, row)?;
        Ok(Row { key: Bytes::of(key), value: Bytes::of(value) })
    })
}

/// The name of a table's column at `index`. A table that had no header has the names "1", "2" and so on.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_results_column(
    results: Option<&Results>,
    index: usize,
    out: Option<&mut MaybeUninit<*const c_char>>,
) -> Status {
    give(out, || Ok(item(&given(results, "results")?.columns, index, "column")?.as_ptr()))
}

/// The cell of a table's row in the column with the name `column`. It is UTF-8, with no zero byte at its end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_results_cell(
    results: Option<&Results>,
    search: usize,
    row: usize,
    column: *const c_char,
    out: Option<&mut MaybeUninit<Bytes>>,
) -> Status {
    give(out, || {
        let results = given(results, "results")?;
        // SAFETY: the caller vouches for the text.
        let column = unsafe { pointers::text(column, "column") }?;
        let position = results.columns.iter().position(|name| name.as_bytes() == column.as_bytes());
        let unknown = || Failure::argument(format!("the catalog has no column {column:?}"));
        let position = position.ok_or_else(unknown)?;
        let (key, value) = results.row(search, row)?;
        let cells =
            results.results.root().schema().cells(key, value).map_err(pssr_client::Error::from)?;
        Ok(Bytes::of(cells[position].as_bytes()))
    })
}

/// The warning at `index`.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_results_warning(
    results: Option<&Results>,
    index: usize,
    out: Option<&mut MaybeUninit<Warning>>,
) -> Status {
    give(out, || {
        let (kind, server, message) = item(&given(results, "results")?.warnings, index, "warning")?;
        Ok(Warning { kind: *kind, server: *server, message: message.as_ptr() })
    })
}

/// Frees results.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_results_free(results: Option<Box<Results>>) {
    drop(results);
}

impl Results {
    pub(super) fn new(results: LookupResults) -> Self {
        let schema = results.root().schema();
        let columns =
            if schema.format() == pssr_client::Format::Table { schema.columns() } else { &[] };
        let faults = results
            .faults()
            .iter()
            .map(|fault| (warning_kind(fault.kind()), fault.server(), to_c_text(fault)));
        let newer_versions = results
            .newer_versions()
            .iter()
            .map(|newer| (WarningKind::PssrWarningNewerVersion, newer.server(), to_c_text(newer)));
        Self {
            searches: results.found().iter().map(SearchIndex::new).collect(),
            root: to_c_text(results.root().id()),
            format: to_c_text(schema.format()),
            columns: columns.iter().map(to_c_text).collect(),
            warnings: faults.chain(newer_versions).collect(),
            results,
        }
    }

    /// The key and the value of one row.
    fn row(&self, search: usize, row: usize) -> Result<(&[u8], &[u8])> {
        let &(entry, position) = item(&item(&self.searches, search, "search")?.rows, row, "row")?;
        let entry = &self.results.found()[search].entries()[entry];
        Ok(entry.row(position))
    }
}

impl SearchIndex {
    fn new(found: &pssr_client::Found) -> Self {
        let entries = found.entries().iter().enumerate();
        let rows =
            entries.flat_map(|(at, entry)| (0..entry.values().len()).map(move |row| (at, row)));
        let cause = match (found.undecided(), outcome(found)) {
            (Some(cause), _) => to_c_text(cause),
            (None, Outcome::PssrOutcomeUndecidedWindow) => {
                to_c_text("the window ends before the first key that could match")
            }
            (None, _) => CString::default(),
        };
        Self { rows: rows.collect(), cause }
    }
}

fn outcome(found: &pssr_client::Found) -> Outcome {
    match found.undecided() {
        Some(Undecided::Window { .. }) => Outcome::PssrOutcomeUndecidedWindow,
        Some(Undecided::NoBucket) => Outcome::PssrOutcomeUndecidedNoBucket,
        Some(_) => Outcome::PssrOutcomeUndecidedKeyForm,
        None if !found.entries().is_empty() => Outcome::PssrOutcomeFound,
        None if found.is_complete() => Outcome::PssrOutcomeAbsent,
        // The window of a prefix or a range can end before its first entry does, which proves nothing.
        None => Outcome::PssrOutcomeUndecidedWindow,
    }
}

fn warning_kind(fault: FaultKind) -> WarningKind {
    match fault {
        FaultKind::False => WarningKind::PssrWarningFaulty,
        FaultKind::OtherVersion => WarningKind::PssrWarningOtherVersion,
        FaultKind::SameIdentifier => WarningKind::PssrWarningSameIdentifier,
        _ => WarningKind::PssrWarningDown,
    }
}

fn item<'a, T>(items: &'a [T], index: usize, name: &str) -> Result<&'a T> {
    let count = items.len();
    items
        .get(index)
        .ok_or_else(|| Failure::argument(format!("there is no {name} {index} among {count}")))
}

impl fmt::Debug for Results {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Results").finish_non_exhaustive()
    }
}
