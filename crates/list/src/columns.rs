//! Finds the key's column or field by its name.

use itertools::Itertools;

use crate::problem::{Problem, ProblemKind, Result, excerpt};

/// Whether two names stand for one column. Case does not count, and neither do spaces at either end, or the `#` that
/// makes a header a comment.
pub fn is_same_column(one: &str, other: &str) -> bool {
    bare(one).trim().to_lowercase() == bare(other).trim().to_lowercase()
}

/// `name` without the marks of a comment in front of it, unless it has nothing else.
pub(crate) fn bare(name: &str) -> &str {
    match name.trim_start_matches('#').trim_start() {
        "" => name,
        rest => rest,
    }
}

/// The place of the column with exactly the name `key`, or else with that name in any case, or else with
/// that number.
pub(crate) fn column_named(columns: &[String], key: &str) -> Result<usize> {
    let exact = columns.iter().position(|name| name == key);
    let only =
        |matches: &dyn Fn(&String) -> bool| columns.iter().positions(matches).exactly_one().ok();
    let in_any_case = || only(&|name| name.to_lowercase() == key.to_lowercase());
    let numbered = || key.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < columns.len());
    let without_mark = || only(&|name| is_same_column(name, key));
    exact.or_else(in_any_case).or_else(numbered).or_else(without_mark).ok_or_else(|| {
        let names = columns.iter().take(20).map(excerpt).join(", ");
        Problem::new(ProblemKind::NoSuchColumn, format!("{key:?} is not one of {names}"))
    })
}
