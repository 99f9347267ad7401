//! Spells out the members that are written as `@3`, `5-14` or `./3`.

use std::collections::HashSet;

use itertools::Itertools;

use crate::basics::{Error, Result, limits, names};
use crate::family::listed::{Naming, WrittenSet};
use crate::store::{NameIndex, Spelling};

/// Replaces each such member by plain names or numbers. Returns which of the two the members are, if the way that
/// they were written has settled that.
pub(super) fn spell_out(
    rows: &mut [WrittenSet],
    quoted: &HashSet<String>,
    index: Option<&NameIndex<'_>>,
    notes: &mut Vec<String>,
) -> Result<Option<Naming>> {
    // A name wins over any other reading.
    let special = |member: &str| {
        let spelling =
            Spelling::of(member).filter(|spelling| !matches!(spelling, Spelling::Number(_)))?;
        let is_name = match index {
            Some(index) => index.find(member).is_some(),
            None => quoted.contains(member),
        };
        (!is_name).then_some(spelling)
    };
    let members = || rows.iter().flat_map(|row| &row.members);
    let has_names = members().any(|member| !names::is_number(member) && special(member).is_none());
    let has_marked_position =
        members().any(|member| matches!(special(member), Some(Spelling::Position(_))));

    if members().any(|member| special(member).is_some()) && (index.is_some() || !has_names) {
        let spelt =
            members().filter_map(|member| special(member)).map(|spelling| spelling.count()).sum();
        limits::at_most("members written as runs", spelt, limits::RUN_MEMBERS)?;
        check_not_pairs(rows, &special)?;
        if index.is_none() {
            note_first_run(rows, &special, notes);
        }
        for row in &mut *rows {
            let spelt = spell_row(row, &special, index, has_names);
            row.members = spelt.map_err(|cause| Error::family(row.line, cause))?;
        }
    }

    if !has_names {
        return Ok(has_marked_position.then_some(Naming::Positions));
    }
    for member in rows.iter_mut().flat_map(|row| &mut row.members) {
        if let Some(name) = member.strip_prefix("./") {
            *member = name.into();
        }
    }
    Ok(Some(Naming::Names))
}

type Special<'a> = &'a dyn Fn(&str) -> Option<Spelling>;

/// Returns the row's members with each position written out. If `has_names`, it is written as the name of its
/// message.
fn spell_row(
    row: &WrittenSet,
    special: Special<'_>,
    index: Option<&NameIndex<'_>>,
    has_names: bool,
) -> Result<Vec<String>, String> {
    let mut members = Vec::new();
    for member in &row.members {
        let Some(spelling) = special(member) else {
            if let Some(index) = index.filter(|_| !has_names) {
                index.check_positions(member.parse())?;
            }
            members.push(member.clone());
            continue;
        };
        if let (Some(index), Spelling::Run(run)) = (index, &spelling) {
            index.check_positions(run.clone())?;
        }
        for position in spelling.positions() {
            members.push(match index.filter(|_| has_names) {
                Some(index) => index.manifest.name(index.at_position(position)?).into(),
                None => position.to_string(),
            });
        }
    }
    Ok(members)
}

/// Lines such as `1-3` and `2-3`, with nothing else, are as likely the edges of a graph as runs.
fn check_not_pairs(rows: &[WrittenSet], special: Special<'_>) -> Result<()> {
    let dashed = |row: &WrittenSet| {
        let member =
            row.members.iter().exactly_one().ok().filter(|member| !member.contains(".."))?;
        let Spelling::Run(run) = special(member)? else { return None };
        Some((row.line, *run.start(), *run.end()))
    };
    let Some(runs) = rows.iter().map(dashed).collect::<Option<Vec<_>>>() else { return Ok(()) };
    let Some((line, first, last)) = runs.into_iter().find(|(_, first, last)| last - first > 1)
    else {
        return Ok(());
    };
    let cause = format!(
        "{first}-{last} may be a run or a pair; write {first}..{last} for the run, and {first},{last} for the pair"
    );
    Err(Error::family(line, cause))
}

fn note_first_run(rows: &[WrittenSet], special: Special<'_>, notes: &mut Vec<String>) {
    let is_run = |member: &&String| matches!(special(member), Some(Spelling::Run(_)));
    if let Some((line, run)) =
        rows.iter().find_map(|row| Some((row.line, row.members.iter().find(is_run)?)))
    {
        notes.push(format!(
            "line {line}: {run} is read as a run of positions; quote it if it is a name"
        ));
    }
}
