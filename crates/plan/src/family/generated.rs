//! Families given by a rule, which are never listed.

use std::fmt;
use std::ops::Range;

use itertools::{Either, Itertools};
use num_bigint::BigUint;
use num_traits::ToPrimitive;

use super::subset::contains;
use crate::basics::{Error, Reader, Result, Writer, limits, names};

/// A rule that makes sets of D messages out of K.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Generator {
    /// Every set of D.
    Full,
    /// Every run of D.
    Contiguous,
    /// Every run of D, wrapping round from the last message to the first.
    Cyclic,
    /// Disjoint runs of D.
    Blocks,
}

/// Each generator with its name, in the order of their tags in a plan, which count from 1.
const GENERATORS: [(Generator, &str); 4] = [
    (Generator::Full, "full"),
    (Generator::Contiguous, "contiguous"),
    (Generator::Cyclic, "cyclic"),
    (Generator::Blocks, "blocks"),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Generated {
    pub(crate) generator: Generator,
    pub(crate) messages: u32,
    pub(crate) size: u32,
}

impl Generated {
    pub(super) fn new(generator: Generator, messages: u32, size: u32) -> Result<Self> {
        limits::at_most("messages", messages.into(), limits::MESSAGES)?;
        let generated = Self { generator, messages, size };
        let fault = if size == 0 {
            "a set needs at least one message".to_owned()
        } else if size > messages {
            format!("a set of D = {size} is larger than the K = {messages} messages that there are")
        } else if generator == Generator::Blocks && !messages.is_multiple_of(size) {
            format!("blocks of {size} do not divide {messages} messages")
        } else {
            limits::at_most("messages in a set", size.into(), limits::SET_SIZE)?;
            return Ok(generated);
        };
        Err(Error::family(None, format!("{generated}: {fault}")))
    }

    pub(super) fn set_count(&self) -> Option<u128> {
        let Self { generator, messages, size } = *self;
        if generator != Generator::Full {
            return Some(self.starts().len() as u128);
        }
        let mut count = BigUint::from(1u8);
        for taken in 0..size.min(messages - size) {
            count = count * (messages - taken) / (taken + 1);
            count.to_u128()?;
        }
        count.to_u128()
    }

    /// The members at which the runs start. A full family has other sets too.
    pub(super) fn starts(&self) -> impl ExactSizeIterator<Item = u32> + use<> {
        let Self { generator, messages, size } = *self;
        match generator {
            Generator::Cyclic if size < messages => (0..messages).step_by(1),
            Generator::Blocks => (0..messages).step_by(size as usize),
            _ => (0..messages - size + 1).step_by(1),
        }
    }

    /// The members of the run from `start`, in ascending order, so any that wrap round come first.
    pub(super) fn run(&self, start: u32) -> Vec<u32> {
        let end = start + self.size;
        (0..end.saturating_sub(self.messages)).chain(start..end.min(self.messages)).collect()
    }

    pub(super) fn sets(&self) -> impl Iterator<Item = Vec<u32>> + '_ {
        match self.generator {
            Generator::Full => Either::Left((0..self.messages).combinations(self.size as usize)),
            _ => Either::Right(self.starts().map(|start| self.run(start))),
        }
    }

    pub(super) fn common(&self) -> Range<u32> {
        match self.generator {
            Generator::Contiguous => self.messages - self.size..self.size,
            _ if self.size == self.messages => 0..self.size,
            _ => 0..0,
        }
    }

    /// Returns the member after the widest gap in the cycle. The shortest run that holds all of `members` starts
    /// there.
    pub(crate) fn cyclic_start(&self, members: &[u32]) -> Option<u32> {
        let gap =
            |&(before, after): &(u32, u32)| (after + self.messages - before - 1) % self.messages;
        members.iter().copied().circular_tuple_windows().max_by_key(gap).map(|(_, after)| after)
    }

    pub(super) fn set_with(&self, members: &[u32]) -> Option<Vec<u32>> {
        let first = *members.first()?;
        let set = match self.generator {
            Generator::Full => {
                let others =
                    (0..self.messages).filter(|other| members.binary_search(other).is_err());
                members.iter().copied().chain(others).take(self.size as usize).sorted().collect()
            }
            Generator::Contiguous => self.run(first.min(self.messages - self.size)),
            Generator::Cyclic => self.run(self.cyclic_start(members)?),
            Generator::Blocks => self.run(first - first % self.size),
        };
        contains(&set, members).then_some(set)
    }

    /// Returns the sets that hold the most of `members`, starting from the first member and from the last.
    pub(super) fn sets_near(&self, members: &[u32]) -> Vec<Vec<u32>> {
        let counts: Vec<_> = (1..=members.len()).collect();
        let fitting = |part: &dyn Fn(usize) -> Range<usize>| {
            let count =
                counts.partition_point(|&count| self.set_with(&members[part(count)]).is_some());
            self.set_with(&members[part(count)])
        };
        let ends =
            [fitting(&|count| 0..count), fitting(&|count| members.len() - count..members.len())];
        ends.into_iter().flatten().dedup().collect()
    }

    /// The generator's tag and its name.
    fn entry(&self) -> (u32, &'static str) {
        let found = (1..).zip(GENERATORS).find(|&(_, (generator, _))| generator == self.generator);
        found.map_or((0, ""), |(tag, (_, name))| (tag, name))
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        let (tag, _) = self.entry();
        writer.number(tag);
        writer.number(self.messages);
        writer.number(self.size);
    }

    pub(super) fn read(tag: usize, reader: &mut Reader<'_>) -> Result<Self> {
        let unknown = || reader.damaged(format_args!("it has the unknown generator {tag}"));
        let &(generator, _) = GENERATORS.get(tag - 1).ok_or_else(unknown)?;
        Self::new(generator, reader.number()?, reader.number()?)
    }
}

impl Generated {
    /// Reads a generator such as `full:5,2`. If there is a store, `stored` is the K that the word `all` stands for.
    pub(super) fn parse(text: &str, stored: Option<u32>) -> Result<Self> {
        let (name, sizes) = text.split_once(':').unwrap_or((text, ""));
        let known =
            GENERATORS.into_iter().find(|(_, known)| known.eq_ignore_ascii_case(name.trim()));
        let Some((generator, name)) = known else {
            let hint = names::hint(names::nearest(name, GENERATORS.iter().map(|(_, name)| name)));
            let cause =
                format!("{name:?} is not a generator: full, contiguous, cyclic or blocks{hint}");
            return Err(Error::family(None, cause));
        };
        let (messages, size) = sizes.split_once(',').unwrap_or_default();
        let messages = if messages.trim().eq_ignore_ascii_case("all") {
            let cause = || {
                format!("{text:?} needs a manifest or a store, to say how many messages are all")
            };
            Ok(stored.ok_or_else(|| Error::family(None, cause()))?.into())
        } else {
            messages.trim().parse::<u64>()
        };
        let (Ok(messages), Ok(size)) = (messages, size.trim().parse::<u64>()) else {
            return Err(Error::family(
                None,
                format!("{text:?} is not {name}:K,D with two whole numbers"),
            ));
        };
        limits::at_most("messages", messages.max(size), limits::MESSAGES)?;
        Self::new(generator, messages as u32, size as u32)
    }
}

impl fmt::Display for Generated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{},{}", self.entry().1, self.messages, self.size)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_agrees_with_its_listed_sets() {
        for ((generator, _), messages, size) in itertools::iproduct!(GENERATORS, 1..8, 1..8) {
            let Ok(family) = Generated::new(generator, messages, size) else { continue };
            let sets: Vec<_> = family.sets().collect();
            assert!(sets.iter().all_unique());
            assert_eq!(family.set_count(), Some(sets.len() as u128));
            assert!(
                family
                    .common()
                    .eq((0..messages).filter(|m| sets.iter().all(|set| set.contains(m))))
            );
            for part in (0..messages).powerset().skip(1) {
                match family.set_with(&part) {
                    Some(set) => assert!(sets.contains(&set) && contains(&set, &part)),
                    None => {
                        assert!(!sets.iter().any(|set| contains(set, &part)), "{family} {part:?}")
                    }
                }
            }
        }
    }
}
