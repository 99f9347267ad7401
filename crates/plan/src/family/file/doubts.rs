//! Refuses members that are more likely misread text than names.
//!
//! With a manifest, a misread member is caught as a name that the store lacks. Without one, a single
//! stray cell would turn every position into a name, and a plan would be made for sets that nobody meant.

use std::collections::HashSet;

use super::cells::is_gap;
use crate::basics::{Error, Result, names};
use crate::family::listed::WrittenSet;

pub(super) fn check(
    rows: &[WrittenSet],
    quoted: &HashSet<String>,
    notes: &mut Vec<String>,
) -> Result<()> {
    let numbers = members(rows).filter(|(_, member)| names::is_number(member)).count();
    for (line, member) in members(rows).filter(|(_, member)| !names::is_number(member)) {
        if let Some(doubt) = doubt(member, quoted.contains(member), numbers > 0) {
            return Err(Error::family(line, format!("{member:?} {doubt}, or give a manifest")));
        }
    }

    // One stray cell among positions also keeps a header from being skipped, so the error should name that cell.
    let has_number = |row: &&WrittenSet| row.members.iter().any(|member| names::is_number(member));
    let mut suspects = members(rows.iter().filter(has_number)).chain(members(rows));
    let Some((line, member)) = suspects.find(|(_, member)| !names::is_number(member)) else {
        return Ok(());
    };
    if 2 * numbers > members(rows).count() {
        let cause = format!(
            "{member:?} is not a position, as most members are; start a line that is no set with #, \
             or if all are names, give a manifest"
        );
        return Err(Error::family(line, cause));
    }
    if numbers > 0 {
        notes.push(format!(
            "line {line}: {member:?} is not a number, so all members are read as names"
        ));
    }
    Ok(())
}

fn members<'a>(
    rows: impl IntoIterator<Item = &'a WrittenSet>,
) -> impl Iterator<Item = (usize, &'a str)> {
    rows.into_iter().flat_map(|row| row.members.iter().map(move |member| (row.line, &member[..])))
}

/// If `member`, which is not a number, does not look like a name either, returns why, and what to do about it.
fn doubt(member: &str, is_quoted: bool, is_among_numbers: bool) -> Option<&'static str> {
    let starts_with_digit = member.starts_with(|c: char| c.is_ascii_digit());
    let words = || member.split(is_gap).filter(|word| !word.is_empty());

    if words().all(names::is_number) {
        return Some("may be several positions or one name; use one separator");
    }
    if starts_with_digit && member.parse::<f64>().is_ok() {
        return Some("may be a position or a name; write positions as whole numbers");
    }
    if member.starts_with(['(', '[', '{'])
        && member.ends_with([')', ']', '}'])
        && member.contains(is_gap)
    {
        return Some("may be a whole set or one name; write a set without quotes round it");
    }
    if names::is_number(member.trim_matches(['(', '[', '{', ')', ']', '}']))
        && !names::has_paired_brackets(member)
    {
        return Some(
            "is a position with half a pair of brackets; write nothing beside or round a set in brackets",
        );
    }
    if is_quoted {
        return None;
    }

    if !names::has_paired_brackets(member) {
        return Some(
            "has half a pair of brackets; write nothing beside a set in brackets, quote a name",
        );
    }
    let is_markup = member.contains('\\') || member.ends_with('$');
    let is_sign = |c: char| c.is_ascii_punctuation() || ('\u{2000}'..'\u{2300}').contains(&c);
    let is_wordless = !member.contains(char::is_alphabetic)
        && (member.contains(char::is_numeric) || member.chars().all(is_sign));
    // These hide a position: `3 and 4`, `S1 1`, or the `2-Mar` that a spreadsheet makes of `2-3`.
    let hides_position = is_among_numbers
        && !has_extension(member)
        && (starts_with_digit || words().any(names::is_number));
    if is_markup || hides_position || (is_wordless && !is_numeric_name(member)) {
        return Some("is not a position, and does not look like a name; quote it if it is one");
    }
    None
}

fn has_extension(member: &str) -> bool {
    member.rsplit_once('.').is_some_and(|(_, extension)| extension.starts_with(char::is_alphabetic))
}

/// Whether `member` is a date, a time or an address, such as `2024-05-01`, `12:30` or `10.0.0.1`.
fn is_numeric_name(member: &str) -> bool {
    let parts: Vec<_> = member.split(['-', '_', '.', ':', '/']).collect();
    let is_no_position = |part: &&str| part.starts_with('0') || part.len() >= 4;
    let is_time = member.split_once(':').is_some_and(|(_, minutes)| minutes.len() >= 2);
    let is_dotted = member.matches('.').count() + 1 == parts.len();
    parts.iter().all(|part| names::is_number(part))
        && (parts.iter().any(is_no_position) || is_time || is_dotted)
}
