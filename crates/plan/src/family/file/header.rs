//! Tells a title or a row of column names from a set.

use itertools::Itertools;

use crate::basics::names;
use crate::family::listed::WrittenSet;
use crate::store::{NameIndex, Spelling};

/// A file may start with a title and then a row of column names.
const MOST_HEADER_ROWS: usize = 2;

/// Removes the first rows if they are no sets, with a note for each.
pub(super) fn remove(
    rows: &mut Vec<WrittenSet>,
    index: Option<&NameIndex<'_>>,
    notes: &mut Vec<String>,
) {
    for header in rows.drain(..header_rows(rows, index)) {
        let words = header.label.iter().chain(&header.members).join(" ");
        notes.push(format!("line {}: skipped {words:?} as a header", header.line));
    }
}

fn header_rows(rows: &[WrittenSet], index: Option<&NameIndex<'_>>) -> usize {
    let looks_like_header = |row: &&WrittenSet| {
        is_mostly_words(row) && index.is_none_or(|index| !comes_near(row, index))
    };
    let count = rows.iter().take(MOST_HEADER_ROWS).take_while(looks_like_header).count();

    // Without a store, words can be told from names only if all that follows is positions.
    let mut below = rows[count..].iter().flat_map(|row| &row.members);
    let is_position = |member: &String| names::is_number(member) || Spelling::of(member).is_some();
    if count < rows.len() && (index.is_some() || below.all(is_position)) {
        return count;
    }
    // A title that ends in a colon reads as a label without members.
    match rows {
        [first, _, ..] if first.label.is_some() && first.members.is_empty() => 1,
        _ => 0,
    }
}

fn is_mostly_words(row: &WrittenSet) -> bool {
    let numbers = row.members.iter().filter(|member| names::is_number(member)).count();
    let starts_with_word =
        row.members.first().is_none_or(|first| first.contains(char::is_alphabetic));
    // In `the set (1, 3)`, a separator splits the brackets. That shows a set that was not understood, not a title.
    let splits_a_set = row
        .members
        .iter()
        .any(|member| !names::has_paired_brackets(member) && !member.contains(char::is_alphabetic));
    starts_with_word && !splits_a_set && (numbers == 0 || 2 * numbers < row.members.len())
}

/// Whether `row` is close to names in the store. Such a row is a set with a typing mistake, which must be reported.
fn comes_near(row: &WrittenSet, index: &NameIndex<'_>) -> bool {
    const MOST_COMPARED: usize = 64;
    let words = row.members.iter().filter(|member| !names::is_number(member));
    let is_near = |word: &String| {
        let word = word.trim_start_matches("./");
        index.find(word).is_some() || index.nearest(word).is_some()
    };
    words.take(MOST_COMPARED).any(is_near)
}
