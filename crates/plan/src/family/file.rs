//! Reads the rows of a family file, text or JSON, and tells a header from a set.

use itertools::Itertools;
use serde_json::Value;

use super::cells;
use super::listed::Row;
use crate::basics::{Error, Result, limits, names};
use crate::store::NameIndex;

/// A title and a row of column names.
const MOST_HEADER_ROWS: usize = 2;

pub(super) fn rows(
    text: &str,
    index: Option<&NameIndex<'_>>,
    notes: &mut Vec<String>,
) -> Result<Vec<Row>> {
    check_size(text)?;
    let opens_json = |rest: &str| {
        rest.trim_start().starts_with(['[', ']']) || rest.trim_start_matches(' ').starts_with('\n')
    };
    if text.trim_start().strip_prefix('[').is_some_and(opens_json) {
        return json_rows(text);
    }

    let lines = text.lines().filter(|line| !line.is_empty()).count();
    limits::at_most("sets", lines as u64, limits::SETS)?;
    let is_name = |name: &str| index.is_some_and(|index| index.find(name).is_some());
    let mut rows = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        // Excel reads and writes a first line that names the separator.
        if number == 1
            && line.trim_matches('"').strip_prefix("sep=").is_some_and(|rest| rest.len() == 1)
        {
            continue;
        }
        let line = cells::split(line, is_name).map_err(|cause| Error::family(number, cause))?;
        rows.extend(line.sets.into_iter().map(|set| Row::new(number, line.label.clone(), set)));
    }

    for header in rows.drain(..header_rows(&rows, index)) {
        let words = header.label.iter().chain(&header.members).join(" ");
        notes.push(format!("line {}: skipped {words:?} as a header", header.line));
    }
    if index.is_none() {
        check_numbers(&rows, notes)?;
    }
    Ok(rows)
}

/// Refuses what is plainly past a limit before it is parsed, which takes many times its size.
fn check_size(text: &str) -> Result<()> {
    let brackets = text.bytes().filter(|byte| matches!(byte, b'{' | b'[')).count();
    // JSON has one bracket round all the sets.
    limits::at_most("sets", brackets.saturating_sub(1) as u64, limits::SETS)?;
    for line in text.lines().filter(|line| {
        line.len() as u64 > limits::SET_SIZE && !line.contains(['{', '[', '"', '#', ':'])
    }) {
        let separators: &[char] =
            if line.contains([',', ';', '\t']) { &[',', ';', '\t'] } else { &[' '] };
        let members = line.split(separators).map(str::trim).filter(|member| !member.is_empty());
        limits::at_most("messages in a set", members.clone().count() as u64, limits::SET_SIZE)?;
        limits::at_most(
            "bytes in a name",
            members.map(str::len).max().unwrap_or(0) as u64,
            limits::NAME_BYTES,
        )?;
    }
    Ok(())
}

/// How many of the first rows are a title or column names, and not sets.
fn header_rows(rows: &[Row], index: Option<&NameIndex<'_>>) -> usize {
    let looks_like_header =
        |row: &&Row| is_mostly_words(row) && index.is_none_or(|index| !comes_near(row, index));
    let count = rows.iter().take(MOST_HEADER_ROWS).take_while(looks_like_header).count();
    // Without a store, words can be told from names only if all that follows is numbers.
    let mut below = rows[count..].iter().flat_map(|row| &row.members);
    if count < rows.len() && (index.is_some() || below.all(|member| names::is_number(member))) {
        return count;
    }
    // A title that ends in a colon reads as a label without members.
    match rows {
        [first, _, ..] if first.label.is_some() && first.members.is_empty() => 1,
        _ => 0,
    }
}

fn is_mostly_words(row: &Row) -> bool {
    let numbers = row.members.iter().filter(|member| names::is_number(member)).count();
    let starts_with_word =
        row.members.first().is_none_or(|first| first.contains(char::is_alphabetic));
    starts_with_word && (numbers == 0 || 2 * numbers < row.members.len())
}

/// A row that comes near the store's names is a set with a slip in it, and must be reported.
fn comes_near(row: &Row, index: &NameIndex<'_>) -> bool {
    const MOST_COMPARED: usize = 64;
    let words = row.members.iter().filter(|member| !names::is_number(member));
    words
        .take(MOST_COMPARED)
        .any(|word| index.find(word).is_some() || index.nearest(word).is_some())
}

/// Without a store to ask, one stray cell would silently turn every position into a name.
fn check_numbers(rows: &[Row], notes: &mut Vec<String>) -> Result<()> {
    let members =
        || rows.iter().flat_map(|row| row.members.iter().map(move |member| (row.line, member)));
    if let Some((line, member)) = members().find(|(_, member)| cells::is_run_of_numbers(member)) {
        let cause = format!(
            "{member:?} may be several positions or one name; use one separator, or give a manifest"
        );
        return Err(Error::family(line, cause));
    }
    let is_decimal = |member: &str| {
        !names::is_number(member)
            && member.starts_with(|c: char| c.is_ascii_digit())
            && member.parse::<f64>().is_ok()
    };
    if let Some((line, member)) = members().find(|(_, member)| is_decimal(member)) {
        let cause = format!(
            "{member:?} may be a position or a name; write positions as whole numbers, or give a manifest"
        );
        return Err(Error::family(line, cause));
    }
    let numbers = members().filter(|(_, member)| names::is_number(member)).count();
    // A stray cell among positions also keeps a header from being skipped, and is the one to blame.
    let has_number = |row: &&Row| row.members.iter().any(|member| names::is_number(member));
    let mixed = rows
        .iter()
        .filter(has_number)
        .flat_map(|row| row.members.iter().map(move |member| (row.line, member)));
    match mixed.chain(members()).find(|(_, member)| !names::is_number(member)) {
        Some((line, member)) if 2 * numbers > members().count() => {
            let cause = format!(
                "{member:?} is not a position, as most members are; start a line that is no set with #, \
                 or if all are names, give a manifest"
            );
            return Err(Error::family(line, cause));
        }
        Some((line, member)) if numbers > 0 => {
            notes.push(format!(
                "line {line}: {member:?} is not a number, so all members are read as names"
            ));
        }
        _ => {}
    }
    Ok(())
}

fn json_rows(text: &str) -> Result<Vec<Row>> {
    let sets: Vec<Vec<Value>> = serde_json::from_str(text).map_err(|error| {
        let cause = error.to_string();
        let cause = cause.split(" at line ").next().unwrap_or_default();
        Error::family(error.line(), format!("this is not a JSON array of arrays: {cause}"))
    })?;
    let mut rows = Vec::new();
    // The first bracket is the one round all the sets.
    for (line, set) in lines_of_brackets(text).skip(1).zip(sets) {
        let member = |value| match value {
            Value::String(name) => Ok(name),
            Value::Number(number) if number.is_u64() => Ok(number.to_string()),
            other => Err(Error::family(line, format!("{other} is neither a name nor a position"))),
        };
        let members: Vec<_> = set.into_iter().map(member).try_collect()?;
        rows.push(Row::new(line, None, members));
    }
    Ok(rows)
}

/// The line of each opening bracket in valid JSON, whose strings cannot span lines.
fn lines_of_brackets(json: &str) -> impl Iterator<Item = usize> {
    (1..).zip(json.lines()).flat_map(|(number, line)| {
        let unescaped = line.replace("\\\\", "").replace("\\\"", "");
        let outside_strings = unescaped.split('"').step_by(2);
        std::iter::repeat_n(number, outside_strings.map(|part| part.matches('[').count()).sum())
    })
}
