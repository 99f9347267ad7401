//! Families given set by set, in one canonical form however they were written.

use std::collections::{BTreeMap, HashMap};

use itertools::Itertools;

use crate::basics::{Error, Lists, Names, Reader, Result, Writer, limits, names};
use crate::store::NameIndex;

/// One set as it was written.
pub(super) struct WrittenSet {
    pub(super) line: usize,
    pub(super) label: Option<String>,
    pub(super) members: Vec<String>,
}

impl WrittenSet {
    pub(super) fn new(
        line: usize,
        label: Option<String>,
        members: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let members =
            members.into_iter().map(|member| names::composed(&member.to_string()).into_owned());
        Self {
            line,
            label: label.map(|label| names::composed(&label).into_owned()),
            members: members.collect(),
        }
    }
}

/// What the members stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Naming {
    /// Numbers that have met no store yet, and may turn out to be names in it.
    Undecided = 0,
    Names = 1,
    Positions = 2,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Listed {
    naming: Naming,
    /// The members' names, in natural order.
    pub(super) members: Names,
    /// The sets in ascending order, each with its members in ascending order.
    pub(crate) sets: Lists,
    /// Ascending.
    labels: Names,
    /// For each label, the index of its set.
    labelled_sets: Vec<u32>,
    pub(super) demand_size: u32,
}

impl Listed {
    /// A family of these rows. `naming` says whether the members are names or positions, if their spelling has
    /// settled that.
    pub(super) fn new(
        mut rows: Vec<WrittenSet>,
        naming: Option<Naming>,
        index: Option<&NameIndex<'_>>,
    ) -> Result<Self> {
        if rows.is_empty() {
            return Err(Error::family(None, "the family is empty: it has no sets"));
        }
        limits::at_most("sets", rows.len() as u64, limits::SETS)?;
        for row in &rows {
            limits::at_most("messages in a set", row.members.len() as u64, limits::SET_SIZE)?;
        }
        let is_guessed = naming.is_none();
        let naming = naming.unwrap_or_else(|| {
            decide(rows.iter().flat_map(|row| &row.members).map(String::as_str), index)
        });
        if let Some(index) = index.filter(|_| is_guessed && naming == Naming::Positions) {
            for row in &rows {
                let positions = row.members.iter().filter_map(|member| member.parse().ok());
                index.check_positions(positions).map_err(|cause| Error::family(row.line, cause))?;
            }
        }

        let mut spellings = HashMap::new();
        for row in &mut rows {
            check_row(row, naming, index, &mut spellings)
                .map_err(|cause| Error::family(row.line, cause))?;
        }

        let distinct = rows.iter().flat_map(|row| &row.members).unique();
        let members: Vec<_> =
            distinct.sorted_by(|a, b| names::natural_order(a, b)).cloned().collect();
        limits::at_most("messages", members.len() as u64, limits::MESSAGES)?;
        let numbers: HashMap<_, _> = members.iter().zip(0u32..).collect();
        let set_of = |row: &WrittenSet| {
            row.members.iter().map(|member| numbers[member]).sorted().collect_vec()
        };
        let sets: Vec<_> = rows.iter().map(set_of).sorted().dedup().collect();

        let number_of_set = |row: &WrittenSet| {
            let members = set_of(row);
            sets.partition_point(|set| *set < members) as u32
        };
        let (labels, labelled_sets): (Vec<_>, _) =
            labels_of(&rows, number_of_set)?.into_iter().unzip();
        let labels = Names::from_iter(labels);
        Ok(Self::assemble(
            naming,
            Names::from_iter(members),
            Lists::from_iter(sets),
            labels,
            labelled_sets,
        ))
    }

    fn assemble(
        naming: Naming,
        members: Names,
        sets: Lists,
        labels: Names,
        labelled_sets: Vec<u32>,
    ) -> Self {
        let demand_size = sets.iter().map(<[u32]>::len).max().unwrap_or(0) as u32;
        Self { naming, members, sets, labels, labelled_sets, demand_size }
    }

    /// Each label with the index of its set.
    pub(super) fn labels(&self) -> impl Iterator<Item = (&str, usize)> {
        self.labels.iter().zip(self.labelled_sets.iter().map(|&set| set as usize))
    }

    /// The index of the first set that holds all the `count` members that are flagged in `wanted`, or 0
    /// if there is none. It takes the same steps whichever they are.
    pub(super) fn set_holding(&self, wanted: &[bool], count: usize) -> usize {
        let mut found = 0;
        for (number, set) in self.sets.iter().enumerate().rev() {
            let held: usize = set.iter().map(|&member| usize::from(wanted[member as usize])).sum();
            found = if held == count { number } else { found };
        }
        found
    }

    /// For each member, how many sets hold it.
    fn occurrences(&self) -> Vec<usize> {
        let mut counts = vec![0; self.members.len()];
        for &member in self.sets.flattened() {
            counts[member as usize] += 1;
        }
        counts
    }

    pub(super) fn common(&self) -> Vec<u32> {
        self.occurrences()
            .into_iter()
            .positions(|count| count == self.sets.len())
            .map(|at| at as u32)
            .collect()
    }

    pub(super) fn resolve(&self, index: &NameIndex<'_>) -> Result<Vec<u32>> {
        let naming = match self.naming {
            Naming::Undecided => decide(self.members.iter(), Some(index)),
            decided => decided,
        };
        let messages: Result<Vec<_>, _> =
            self.members.iter().map(|member| locate(member, naming, index)).collect();
        let advice = "\n  if it comes from a header of the family file, start that line with # and plan again";
        let advice = if naming == Naming::Names { advice } else { "" };
        let messages = messages.map_err(|cause| Error::family(None, cause + advice))?;
        if !messages.iter().all_unique() {
            return Err(Error::family(
                None,
                "two members of the family are one message of the store",
            ));
        }
        Ok(messages)
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.number(self.naming as u8);
        writer.number(self.members.len() as u64);
        for member in self.members.iter() {
            writer.text(member);
        }
        self.sets.write(writer);
        writer.number(self.labels.len() as u64);
        for (label, set) in self.labels() {
            writer.text(label);
            writer.number(set as u64);
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        let naming =
            [Naming::Undecided, Naming::Names, Naming::Positions].get(reader.number::<usize>()?);
        let naming = *naming.ok_or_else(|| reader.damaged("its members are of an unknown kind"))?;
        limits::at_most("messages", reader.peek_count()?, limits::MESSAGES)?;
        let (members, _) = Names::read(reader, |_| Ok(()))?;
        limits::at_most("sets", reader.peek_count()?, limits::SETS)?;
        let sets = Lists::read(reader)?;
        let (labels, labelled_sets) = Names::read(reader, |reader| reader.number())?;
        let listed = Self::assemble(naming, members, sets, labels, labelled_sets);
        limits::at_most("messages in a set", listed.demand_size.into(), limits::SET_SIZE)?;

        let Self { members, sets, labels, labelled_sets, .. } = &listed;
        let is_set = |set: &[u32]| {
            set.is_sorted_by(u32::lt)
                && set.last().is_some_and(|&last| (last as usize) < members.len())
        };
        let canonical = members.iter().is_sorted_by(|a, b| names::natural_order(a, b).is_lt())
            && !sets.is_empty()
            && sets.iter().is_sorted_by(|a, b| a < b)
            && sets.iter().all(is_set)
            && !listed.occurrences().contains(&0)
            && labels.iter().is_sorted_by(|a, b| a < b)
            && labelled_sets.iter().all(|&set| (set as usize) < sets.len());
        if canonical {
            Ok(listed)
        } else {
            Err(reader.damaged("its family is not in canonical form"))
        }
    }
}

/// Returns each label with the number of its set, sorted. A label may be repeated only for the same set.
fn labels_of(
    rows: &[WrittenSet],
    number_of_set: impl Fn(&WrittenSet) -> u32,
) -> Result<Vec<(String, u32)>> {
    let mut labels = BTreeMap::new();
    for row in rows {
        let Some(label) = &row.label else { continue };
        let set = number_of_set(row);
        let (known_set, line) = *labels.entry(label.clone()).or_insert((set, row.line));
        if known_set != set {
            let cause = format!("the label {label:?} names another set on line {line}");
            return Err(Error::family(row.line, cause));
        }
    }
    Ok(labels.into_iter().map(|(label, (set, _))| (label, set)).collect())
}

/// Numbers are names if the store has them all as names, and otherwise positions.
fn decide<'a>(
    mut members: impl Iterator<Item = &'a str> + Clone,
    index: Option<&NameIndex<'_>>,
) -> Naming {
    match index {
        _ if !members.clone().all(names::is_number) => Naming::Names,
        None => Naming::Undecided,
        Some(index) if members.all(|member| index.find(member).is_some()) => Naming::Names,
        Some(_) => Naming::Positions,
    }
}

fn position(member: &str) -> Result<u32, String> {
    match member.parse::<u32>() {
        Ok(0) => {
            Err("there is no position 0: positions count from 1 (if 0 is a name, give a manifest)"
                .into())
        }
        Ok(position) if u64::from(position) <= limits::MESSAGES => Ok(position),
        _ => Err(format!(
            "{member} is past the last possible position (if it is a name, give a manifest)"
        )),
    }
}

fn locate(member: &str, naming: Naming, index: &NameIndex<'_>) -> Result<u32, String> {
    if naming == Naming::Names {
        return index.find(member).ok_or_else(|| index.missing(member));
    }
    index.at_position(position(member)?)
}

/// Checks one row's members. `spellings` holds how each undecided number was first written.
fn check_row(
    row: &mut WrittenSet,
    naming: Naming,
    index: Option<&NameIndex<'_>>,
    spellings: &mut HashMap<u32, String>,
) -> Result<(), String> {
    for text in row.label.iter().chain(&row.members) {
        names::check_text(text)?;
    }
    for member in &mut row.members {
        if let Some(index) = index {
            let message = locate(member, naming, index)?;
            if naming == Naming::Positions {
                *member = (message + 1).to_string();
            }
        } else if naming != Naming::Names {
            let first = spellings.entry(position(member)?).or_insert_with(|| member.clone());
            if first != member {
                return Err(format!(
                    "{first} and {member} may be one position or two names; spell them alike"
                ));
            }
        }
    }
    match row.members.iter().duplicates().next() {
        Some(member) => Err(format!("the member {member:?} is repeated in one set")),
        None if row.members.is_empty() => Err("the set has no members".into()),
        None => Ok(()),
    }
}
