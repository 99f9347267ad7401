//! The sets that a client may ask for.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use itertools::{Either, Itertools};

use super::file;
use super::generated::{Generated, Generator};
use super::listed::{Listed, WrittenSet};
use super::subset::contains;
use crate::basics::{Error, Reader, Result, Writer, limits};
use crate::store::{Manifest, NameIndex};

/// The public sets of messages that a client may ask for. It is cheap to clone.
///
/// A family numbers its own members from 0, in the natural order of their names. They are matched to a store's
/// messages when a plan is bound to a manifest. Sets may differ in size.
///
/// ```
/// use pssr_plan::Family;
///
/// let generated: Family = "cyclic:7,3".parse()?;
/// assert_eq!(generated.set_count(), Some(7));
///
/// let listed = Family::from_sets([["x.pdf", "y.pdf"], ["y.pdf", "z.pdf"]])?;
/// assert_eq!(listed.sets().collect::<Vec<_>>(), [[0, 1], [1, 2]]);
/// # Ok::<(), pssr_plan::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Family(pub(crate) Form);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Form {
    Generated(Generated),
    Listed(Arc<Listed>),
}

impl Family {
    /// The sets of `demand_size` that `generator` makes from a store's first `messages` messages.
    ///
    /// # Errors
    ///
    /// Fails if `demand_size` is 0 or does not fit `messages`, or if either is past its limit.
    pub fn generated(generator: Generator, messages: u32, demand_size: u32) -> Result<Self> {
        Generated::new(generator, messages, demand_size)
            .map(|generated| Self(Form::Generated(generated)))
    }

    /// Reads a generator for one store, where K may be `all`, as in `contiguous:all,4`.
    ///
    /// # Errors
    ///
    /// Fails if the text is no generator, or if its numbers do not fit each other or the store.
    pub fn generated_for(text: &str, manifest: &Manifest) -> Result<Self> {
        Generated::parse(text, Some(manifest.messages()))
            .map(|generated| Self(Form::Generated(generated)))
    }

    /// A family that lists its `sets`. Members are names, or positions from 1 if they are all numbers and not all
    /// names in the store. The line in an error is the number of the set.
    ///
    /// # Errors
    ///
    /// Fails if there is no set with a member, or if the sets are past a limit.
    pub fn from_sets(
        sets: impl IntoIterator<Item = impl IntoIterator<Item = impl ToString>>,
    ) -> Result<Self> {
        let rows = (1..).zip(sets).map(|(line, set)| WrittenSet::new(line, None, set));
        Self::from_rows(rows.collect(), None)
    }

    /// A listed family whose sets can be asked for by label, resolved against a store.
    ///
    /// # Errors
    ///
    /// Fails as [`from_sets`](Self::from_sets) does, and if a label names two sets or a member is not in the store.
    pub fn from_labelled_sets(
        sets: impl IntoIterator<Item = (String, impl IntoIterator<Item = impl ToString>)>,
        manifest: &Manifest,
    ) -> Result<Self> {
        let rows =
            (1..).zip(sets).map(|(line, (label, set))| WrittenSet::new(line, Some(label), set));
        Self::from_rows(rows.collect(), Some(&NameIndex::new(manifest)))
    }

    /// Reads a family file, as people type, paste and save one. With a manifest, its
    /// members are resolved at once.
    ///
    /// The second result holds notes for a person: each line that was skipped as a header, and each
    /// guess that was made.
    ///
    /// # Errors
    ///
    /// Fails, and names the line, if the text is not understood or is ambiguous. It also fails if a member is not
    /// in the manifest, or if the file is past a limit.
    pub fn from_file_bytes(
        bytes: &[u8],
        manifest: Option<&Manifest>,
    ) -> Result<(Self, Vec<String>)> {
        limits::at_most("bytes in one file", bytes.len() as u64, limits::FILE_BYTES)?;
        let index = manifest.map(NameIndex::new);
        let mut notes = Vec::new();
        let listed = file::read(bytes, index.as_ref(), &mut notes)?;
        Ok((Self(Form::Listed(Arc::new(listed))), notes))
    }

    fn from_rows(rows: Vec<WrittenSet>, index: Option<&NameIndex<'_>>) -> Result<Self> {
        Listed::new(rows, None, index).map(|listed| Self(Form::Listed(Arc::new(listed))))
    }

    /// Returns the text of a family file with these sets and labels. A generated family is listed in full.
    pub fn to_file_text(&self) -> String {
        let mut text = String::new();
        for (label, set) in self.sets_with_labels() {
            if let Some(label) = label {
                text += &file::quoted(label);
                text += ": ";
            }
            text += &set.iter().map(|&member| file::quoted(&self.member_name(member))).join(", ");
            text.push('\n');
        }
        text
    }

    /// The generator, unless the family is listed.
    pub fn generator(&self) -> Option<Generator> {
        match &self.0 {
            Form::Generated(generated) => Some(generated.generator),
            Form::Listed(_) => None,
        }
    }

    /// How many messages are in some set.
    pub fn messages(&self) -> u32 {
        match &self.0 {
            Form::Generated(generated) => generated.messages,
            Form::Listed(listed) => listed.members.len() as u32,
        }
    }

    /// The size of the largest set.
    pub fn demand_size(&self) -> u32 {
        match &self.0 {
            Form::Generated(generated) => generated.size,
            Form::Listed(listed) => listed.demand_size,
        }
    }

    /// How many distinct sets there are, unless that is 2^128 or more.
    pub fn set_count(&self) -> Option<u128> {
        match &self.0 {
            Form::Generated(generated) => generated.set_count(),
            Form::Listed(listed) => Some(listed.sets.len() as u128),
        }
    }

    /// Iterates over the sets, each in ascending order, without holding them all in memory.
    pub fn sets(&self) -> impl Iterator<Item = Vec<u32>> + '_ {
        match &self.0 {
            Form::Generated(generated) => Either::Left(generated.sets()),
            Form::Listed(listed) => Either::Right(listed.sets.iter().map(<[u32]>::to_vec)),
        }
    }

    /// Each label with its set.
    pub fn labels(&self) -> impl Iterator<Item = (&str, &[u32])> {
        self.listed()
            .into_iter()
            .flat_map(|listed| listed.labels().map(|(label, set)| (label, &listed.sets[set])))
    }

    /// Each label with the number of its set.
    pub(crate) fn numbered_labels(&self) -> impl Iterator<Item = (&str, usize)> {
        self.listed().into_iter().flat_map(Listed::labels)
    }

    /// The sets as a person reads them: each label with its set, and then the sets that have none.
    pub fn sets_with_labels(&self) -> impl Iterator<Item = (Option<&str>, Vec<u32>)> {
        let labelled: HashSet<_> = self.labels().map(|(_, set)| set).collect();
        let unlabelled = self.sets().filter(move |set| !labelled.contains(&set[..]));
        let with_labels = self.labels().map(|(label, set)| (Some(label), set.to_vec()));
        with_labels.chain(unlabelled.map(|set| (None, set)))
    }

    /// A member as it was written: a name, or a position from 1.
    pub fn member_name(&self, member: u32) -> Cow<'_, str> {
        match self.listed().and_then(|listed| listed.members.get(member as usize)) {
            Some(name) => name.into(),
            None => (u64::from(member) + 1).to_string().into(),
        }
    }

    /// The members that are in every set, ascending.
    pub fn common(&self) -> Vec<u32> {
        match &self.0 {
            Form::Generated(generated) => generated.common().collect(),
            Form::Listed(listed) => listed.common(),
        }
    }

    /// Returns, for each member, the message of the store of `manifest` that it stands for.
    ///
    /// # Errors
    ///
    /// Fails if a member stands for no message of that store, or could stand for two.
    pub fn resolve(&self, manifest: &Manifest) -> Result<Vec<u32>> {
        let listed = self.locate(manifest)?;
        Ok(listed.unwrap_or_else(|| (0..self.messages()).collect()))
    }

    /// As [`resolve`](Self::resolve), but a generated family gets no list: its members are the
    /// store's first messages, which may be many millions.
    pub(crate) fn locate(&self, manifest: &Manifest) -> Result<Option<Vec<u32>>> {
        if let Form::Listed(listed) = &self.0 {
            return listed.resolve(&NameIndex::new(manifest)).map(Some);
        }
        let needed = self.messages();
        let held = manifest.messages();
        if needed > held {
            let cause = format!("{self} needs {needed} messages, and the store has {held}");
            return Err(Error::family(None, cause));
        }
        Ok(None)
    }

    /// Returns the first set. It stands in for any set where only sizes matter.
    pub(crate) fn first_set(&self) -> Vec<u32> {
        self.sets().next().unwrap_or_default()
    }

    /// A set that holds all of `members`, which ascend. Every listed set is visited, so the time does not
    /// show where the set stands in the list.
    pub(crate) fn set_with(&self, members: &[u32]) -> Option<Vec<u32>> {
        match &self.0 {
            Form::Generated(generated) => generated.set_with(members),
            Form::Listed(listed) => {
                let mut wanted = vec![false; listed.members.len()];
                for &member in members {
                    *wanted.get_mut(member as usize)? = true;
                }
                let set = &listed.sets[listed.set_holding(&wanted, members.len())];
                contains(set, members).then(|| set.to_vec())
            }
        }
    }

    /// Returns a few of the sets that hold the most of `members`, for an error to suggest.
    pub(crate) fn nearest_sets(&self, members: &[u32]) -> Vec<Vec<u32>> {
        let candidates = match &self.0 {
            Form::Generated(generated) => Either::Left(generated.sets_near(members).into_iter()),
            Form::Listed(_) => Either::Right(self.sets()),
        };
        let missing = |set: &[u32]| {
            members.len() - set.iter().filter(|m| members.binary_search(m).is_ok()).count()
        };
        let nearest = candidates.map(|set| (missing(&set), set)).k_smallest(3);
        nearest.filter(|&(missing, _)| missing < members.len()).map(|(_, set)| set).collect()
    }

    pub(crate) fn listed(&self) -> Option<&Listed> {
        if let Form::Listed(listed) = &self.0 { Some(listed) } else { None }
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        match &self.0 {
            Form::Generated(generated) => generated.write(writer),
            Form::Listed(listed) => {
                writer.number(0u8);
                listed.write(writer);
            }
        }
    }

    pub(crate) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self(match reader.number()? {
            0 => Form::Listed(Arc::new(Listed::read(reader)?)),
            tag => Form::Generated(Generated::read(tag, reader)?),
        }))
    }
}

/// Reads a generator such as `full:5,2`.
impl FromStr for Family {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Generated::parse(text, None).map(|generated| Self(Form::Generated(generated)))
    }
}

/// The generator as it is typed, or the number of listed sets.
impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Form::Generated(generated) => generated.fmt(f),
            Form::Listed(listed) if listed.sets.len() == 1 => f.write_str("1 listed set"),
            Form::Listed(listed) => write!(f, "{} listed sets", listed.sets.len()),
        }
    }
}
