//! A demand in a form that can be matched against a store without the time showing what it is.
//!
//! All the work that depends on the length or the number of the names is done when the demand is prepared, which is
//! before any server is contacted. Matching it later takes two merges of sorted lists. Each merge makes one step
//! for each message of the store, and one for each member of the largest set, whatever the demand is.

use std::fmt;

use itertools::Itertools;

use super::demand::Demand;
use crate::basics::{Digest, Result, names};
use crate::family::Chosen;
use crate::scheme::Placement;
use crate::store::{Manifest, Spelling};

/// A demand, by names or by a label, that is prepared before the plan is known. Its `Debug` form shows none of it.
///
/// A server can time the pause before its query. So prepare the demand before the first request, and give it to
/// [`BoundPlan::begin`](crate::BoundPlan::begin).
#[derive(Clone)]
pub struct PreparedDemand(Form);

#[derive(Clone)]
enum Form {
    Label { label: String, key: Key },
    Words(Words),
}

#[derive(Clone)]
struct Words {
    /// The words, as the caller gave them.
    given: Vec<String>,
    /// The hash of each distinct word, in ascending order. A word's position here is its number.
    keys: Vec<Key>,
    /// The spans of the words that could be positions, sorted by their start.
    spans: Vec<Span>,
}

/// A hash of a name. Unlike names, all hashes take the same time to compare.
type Key = u128;

/// The messages that a word stands for, unless it is a name.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
    word: usize,
}

impl PreparedDemand {
    /// Prepares the demand for these `names`, which are read as [`BoundPlan::demand`](crate::BoundPlan::demand)
    /// reads them.
    pub fn names(names: &[impl AsRef<str>]) -> Self {
        let given = names.iter().map(|name| name.as_ref().to_owned()).collect_vec();
        let words = given.iter().map(|word| word.trim_start_matches("./"));
        let words = words
            .map(|word| (key_of(word), word))
            .sorted()
            .dedup_by(|a, b| a.0 == b.0)
            .collect_vec();
        let mut spans = Vec::new();
        for (word, (_, text)) in words.iter().enumerate() {
            if let Some(positions) = Spelling::of(text).as_ref().map(Spelling::positions) {
                spans.push(Span {
                    start: positions.start().saturating_sub(1),
                    end: *positions.end(),
                    word,
                });
            }
        }
        spans.sort_by_key(|span| span.start);
        let keys = words.into_iter().map(|(key, _)| key).collect();
        Self(Form::Words(Words { given, keys, spans }))
    }

    /// Prepares the demand for the set with this `label`.
    pub fn label(label: &str) -> Self {
        Self(Form::Label { label: label.into(), key: key_of(label) })
    }

    /// Returns the set to retrieve. If the demand cannot be served, it returns some other set, in the same time.
    pub(super) fn choose(&self, placement: &Placement) -> Chosen {
        let family = &placement.family;
        match &self.0 {
            Form::Label { key, .. } => {
                let mut found = 0;
                for (label, number) in family.numbered_labels() {
                    found = if key_of(label) == *key { number } else { found };
                }
                Chosen::numbered(family, found)
            }
            Form::Words(words) => {
                let messages =
                    words.flag_messages(&placement.manifest, family.demand_size() as usize);
                let is_wanted = |member| messages[placement.message_of(member) as usize];
                Chosen::holding(family, &(0..family.messages()).map(is_wanted).collect_vec())
            }
        }
    }

    /// Returns the demand, or what is wrong with it. The time that this takes depends on the demand.
    pub(super) fn demand(&self, placement: &Placement) -> Result<Demand> {
        match &self.0 {
            Form::Label { label, .. } => Demand::of_label(placement, label),
            Form::Words(words) => Demand::of_names(placement, &words.given),
        }
    }
}

impl Words {
    /// Returns whether each message is wanted. Only the first `most` words count, since no set has more members.
    fn flag_messages(&self, manifest: &Manifest, most: usize) -> Vec<bool> {
        let mut is_wanted = vec![false; manifest.messages() as usize];
        // The last entry is for all the words that do not count.
        let mut is_name = vec![false; most + 1];
        // A record's name is its position.
        if manifest.record_bytes().is_none() {
            self.match_names(manifest, &mut is_wanted, &mut is_name[..most]);
        }
        self.match_positions(&mut is_wanted, &is_name);
        is_wanted
    }

    fn match_names(&self, manifest: &Manifest, is_wanted: &mut [bool], is_name: &mut [bool]) {
        let named = |message| (key_of(&manifest.name(message)), message as usize);
        let names = (0..manifest.messages()).map(named).sorted_unstable().collect_vec();
        let mut name = 0;
        let mut word = 0;
        for _ in 0..names.len() + is_name.len() {
            let place = word.min(is_name.len() - 1);
            let key = self.keys.get(place).copied().unwrap_or(Key::MAX);
            let (known, message) = names[name.min(names.len() - 1)];
            is_wanted[message] |= key == known;
            is_name[place] |= key == known;
            let word_is_behind = (word < is_name.len()) & ((key < known) | (name == names.len()));
            word += usize::from(word_is_behind);
            name += usize::from(!word_is_behind);
        }
    }

    /// Marks the messages that the positions among the words stand for. Each step of the loop either takes in a
    /// span that has begun, or moves on to the next message, so the number of steps is fixed.
    fn match_positions(&self, is_wanted: &mut [bool], is_name: &[bool]) {
        const NONE: Span = Span { start: 0, end: 0, word: 0 };
        let most = is_name.len() - 1;
        let last = is_wanted.len() - 1;
        let mut taken = 0;
        let mut message = 0;
        let mut reach = 0;
        for _ in 0..is_wanted.len() + most {
            let span = self.spans.get(taken).unwrap_or(&NONE);
            let has_begun = (taken < most) & (span.start as usize <= message);
            let counts = has_begun & !is_name[span.word.min(most)];
            reach = reach.max(span.end as usize * usize::from(counts));
            is_wanted[message.min(last)] |= (message < reach) & (message <= last);
            taken += usize::from(has_begun);
            message += usize::from(!has_begun);
        }
    }
}

fn key_of(name: &str) -> Key {
    let hash = Digest::of(names::composed(name).as_bytes());
    Key::from_le_bytes(hash.as_bytes().as_chunks().0[0])
}

impl fmt::Debug for PreparedDemand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PreparedDemand").finish_non_exhaustive()
    }
}
