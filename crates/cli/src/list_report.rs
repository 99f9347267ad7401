//! Says how `catalog` read a list, and what was in doubt.

use std::path::Path;

use itertools::Itertools;
use pssr_catalog::list::Setting;
use pssr_catalog::{DigestCase, ListReport};
use pssr_plan::printable;
use serde_json::{Value, json};

use crate::files;
use crate::output::{row, tell};

/// Writes the notes and the warnings on the list at `path` to standard error. `is_new` says that the
/// catalog has no earlier one, so that it can still be made to ignore case.
pub(crate) fn tell_doubts(report: &ListReport, path: &Path, is_new: bool) {
    for note in report.reading().notes() {
        tell("note", files::located(path, note));
    }
    let case = match report.digest_case() {
        Some(DigestCase::Capitals) => Some("capitals"),
        Some(DigestCase::LowerCase) => Some("lower case"),
        _ => None,
    };
    if let Some(case) = case.filter(|_| is_new) {
        tell(
            "note",
            format!(
                "the keys are hexadecimal digests in {case}; with --ignore-case, they match in either case"
            ),
        );
    }
    for warning in warnings(report) {
        tell("warning", files::located(path, &warning));
    }
}

pub(crate) fn warnings(report: &ListReport) -> Vec<String> {
    let problems = report.reading().warnings().iter();
    let mut warnings =
        problems.map(|problem| problem.explain_with_line(Setting::to_flag)).collect_vec();
    if let Some(cause) = report.case_warning() {
        warnings.push(format!("{cause}; build the catalog with --ignore-case"));
    }
    warnings
}

/// The rows of a report for people: each step from the bytes on, and the first keys.
pub(crate) fn rows(report: &ListReport) -> Vec<[String; 2]> {
    let reading = report.reading();
    let steps =
        reading.packings().iter().copied().chain([reading.encoding(), reading.layout()]).join(", ");
    let keys = report.first_keys().iter().map(|key| format!("{key:?}")).join(", ");
    vec![
        row!["read as", printable(&steps)],
        row!["first keys", if keys.is_empty() { "none" } else { &keys }],
    ]
}

pub(crate) fn json(report: &ListReport) -> Value {
    let reading = report.reading();
    json!({
        "packings": reading.packings(),
        "encoding": reading.encoding(),
        "layout": reading.layout(),
        "columns": reading.columns(),
        "key": reading.columns().get(reading.key_column()),
        "header": reading.has_header(),
        "first_keys": report.first_keys(),
        "rows": reading.rows(),
        "skipped_rows": reading.skipped_rows(),
        "notes": reading.notes(),
    })
}
