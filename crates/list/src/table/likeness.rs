//! Compares one row of a table with the rows under it, to tell a header from data and from a title.
//!
//! In `host,count` over `a.example,7`, words stand over things that are no words, so the first row is a
//! header. In `b.example,9` over the same row, each cell is like the one under it, so it is data. Where
//! all cells are words, nothing can be told.

use itertools::Itertools;

use super::sample::SampleRow;
use crate::shape::{Shape, is_number, pattern};

/// Whether `row` and `next` have a number in the same column, or long runs of digits, as hashes and
/// dates have. That is so seldom true of a header that such a table is refused.
pub(super) fn is_surely_data(row: &SampleRow, next: &SampleRow) -> bool {
    let is_code = |cell: &str| {
        cell.len() >= 8 && cell.bytes().filter(u8::is_ascii_digit).count() * 3 >= cell.len()
    };
    let are_alike = |(one, other): (&String, &String)| {
        (is_number(one) && is_number(other)) || (is_code(one) && is_code(other))
    };
    row.cells.iter().zip(&next.cells).any(are_alike)
}

/// Whether some cell of `row` is like most of those under it, in a way that a name would not be.
pub(super) fn looks_like_data(row: &SampleRow, below: &[SampleRow]) -> bool {
    let others = below.iter().filter(|other| other.cells != row.cells).collect_vec();
    row.cells.iter().enumerate().any(|(column, cell)| {
        let under = others.iter().map(|other| other.cell(column)).filter(|cell| !cell.is_empty());
        is_like(cell, &under.collect_vec())
    })
}

fn is_like(cell: &str, under: &[&str]) -> bool {
    let holds_for_most = |is_alike: &dyn Fn(&str) -> bool| {
        2 * under.iter().filter(|other| is_alike(other)).count() > under.len()
    };
    let is_abbreviation = |other: &str| {
        other.len() == cell.len()
            && other.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
    };
    match Shape::of(cell) {
        Shape::Empty => false,
        Shape::Word if under.contains(&cell) => true,
        Shape::Word if cell.contains(|c: char| c.is_ascii_digit()) => {
            let own = pattern(cell);
            holds_for_most(&|other| pattern(other) == own)
        }
        Shape::Word => {
            let is_code = cell.len() > 1 && cell != "ID" && is_abbreviation(cell);
            is_code && !under.is_empty() && under.iter().all(|other| is_abbreviation(other))
        }
        shape => holds_for_most(&|other| Shape::of(other) == shape),
    }
}

/// Whether `row` has only words, and one of them stands over a column that has none.
pub(super) fn looks_like_header(row: &SampleRow, below: &[SampleRow]) -> bool {
    let stands_over_data = |(column, cell): (usize, &String)| {
        let shapes = below.iter().map(|other| Shape::of(other.cell(column)));
        let mut filled = shapes.filter(|&shape| shape != Shape::Empty).peekable();
        !cell.is_empty() && filled.peek().is_some() && filled.all(Shape::is_data)
    };
    has_only_words(row)
        && row.cells.iter().enumerate().any(stands_over_data)
        && !looks_like_data(row, below)
}

pub(super) fn has_only_words(row: &SampleRow) -> bool {
    !row.cells.iter().any(|cell| Shape::of(cell).is_data())
}

/// Whether `row` has a space behind each separator, and a cell that is no word, as `Export of May 3, 2026` has. That
/// is rare in a header, but proves nothing without a look at the rows under it.
pub(super) fn may_be_title(row: &SampleRow) -> bool {
    row.is_spaced && !has_only_words(row)
}

/// Whether `row` is a phrase that happens to hold the separator, as `Export of May 3, 2026` is. A phrase
/// has a space behind its comma, which the `next` row has not.
pub(super) fn looks_like_title(row: &SampleRow, next: &SampleRow) -> bool {
    let has_phrase = row.cells.iter().any(|cell| cell.trim_start_matches(['#', ' ']).contains(' '));
    let is_spaced_alone = row.is_spaced && (!next.is_spaced || next.width() == 1);
    let has_data_over_names =
        !has_only_words(row) && has_only_words(next) && next.filled() == next.cells.len();
    row.width() > 1
        && (is_spaced_alone && (has_phrase || !has_only_words(row))
            || (has_phrase && has_data_over_names))
}

/// Whether `row` names groups of columns, and `next` the columns in them, as merged cells are saved.
pub(super) fn looks_like_group_names(row: &SampleRow, next: &SampleRow) -> bool {
    let has_gap = row.cells.iter().take(next.width()).skip(1).any(String::is_empty);
    has_gap && has_only_words(next) && next.filled() == next.width()
}
