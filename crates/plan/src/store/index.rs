//! Finds messages by name, in either Unicode normal form.

use std::borrow::Cow;
use std::collections::HashMap;

use super::manifest::Manifest;
use crate::basics::names;

pub(crate) struct NameIndex<'a> {
    pub(crate) manifest: &'a Manifest,
    /// The message for each name. It is empty for records, whose names are their positions.
    files: HashMap<Cow<'a, str>, u32>,
}

impl<'a> NameIndex<'a> {
    pub(crate) fn new(manifest: &'a Manifest) -> Self {
        let count = if manifest.record_bytes().is_some() { 0 } else { manifest.messages() };
        let entry = |message| Some((names::composed(manifest.stored_name(message)?), message));
        Self { manifest, files: (0..count).filter_map(entry).collect() }
    }

    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        if self.manifest.record_bytes().is_none() {
            return self.files.get(&*names::composed(name)).copied();
        }
        let message = name.parse::<u32>().ok()?.checked_sub(1)?;
        (self.manifest.name(message) == name).then_some(message)
    }

    /// The message at a position from 1.
    pub(crate) fn at_position(&self, position: u32) -> Result<u32, String> {
        let held = self.manifest.messages();
        if !(1..=held).contains(&position) {
            return Err(format!("there is no position {position}: the store has {held} messages"));
        }
        Ok(position - 1)
    }

    /// Checks that none of these numbers, which are taken as positions, is the name of another message.
    pub(crate) fn check_positions(
        &self,
        positions: impl IntoIterator<Item = u32>,
    ) -> Result<(), String> {
        for position in positions {
            if self.find(&position.to_string()).is_some_and(|message| message + 1 != position) {
                return Err(format!(
                    "{position} is the name of one message, and the numbers beside it can only be positions\n  \
                     write @{position} for a position, and ./{position} for a name"
                ));
            }
        }
        Ok(())
    }

    /// Returns the name that `name` is most likely a typing mistake for.
    pub(crate) fn nearest(&self, name: &str) -> Option<Cow<'_, str>> {
        let candidates = (0..self.files.len() as u32).map(|message| self.manifest.name(message));
        names::nearest(name, candidates)
    }

    /// Says that `name` is missing, and offers the likeliest name that is not.
    pub(crate) fn missing(&self, name: &str) -> String {
        format!("the store has no message {name:?}{}", names::hint(self.nearest(name)))
    }
}
