//! Divides a store's messages among shards, in order, so that each shard gets about as many bytes.
//!
//! A message goes to the shard in whose even share of the bytes its middle lies. But no shard stays empty while
//! there are messages for it, so one long file cannot take the place of several shards:
//!
//! ```text
//! lengths     900 | 30 | 30 20 20        in three shards
//! ```

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::manifest::Manifest;
use crate::basics::{Error, Result, limits};

/// Visiting a file, even an empty one, takes about as long as reading this many bytes.
const VISIT_BYTES: u128 = 64;

/// One shard out of a number of them. A person writes it as `I/M`, where I is counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ShardNumber {
    index: u32,
    count: u32,
}

impl ShardNumber {
    /// The shard at `index`, from 0, of `count`.
    ///
    /// # Errors
    ///
    /// Fails unless `index` is less than `count`, and `count` is within its [limit](limits::SHARDS).
    pub fn new(index: u32, count: u32) -> Result<Self> {
        limits::at_most("shards", count.into(), limits::SHARDS)?;
        if index >= count {
            let shown = u64::from(index) + 1;
            return Err(Error::Invalid(format!("there is no shard {shown} of {count}")));
        }
        Ok(Self { index, count })
    }

    /// Its place among the shards, from 0.
    pub fn index(self) -> u32 {
        self.index
    }

    /// How many shards there are.
    pub fn count(self) -> u32 {
        self.count
    }

    /// The messages of this shard. It has none only if there are more shards than messages.
    pub(crate) fn messages(self, manifest: &Manifest) -> Range<u32> {
        let bounds = bounds(manifest, self.count);
        bounds[self.index as usize]..bounds[self.index as usize + 1]
    }
}

/// The first message of each shard, and then the end of the last.
fn bounds(manifest: &Manifest, shards: u32) -> Vec<u32> {
    let messages = manifest.messages();
    if shards >= messages {
        return (0..=shards).map(|shard| shard.min(messages)).collect();
    }
    let mut bounds = even_bounds(manifest, shards);
    for shard in 1..shards {
        let earliest = bounds[shard as usize - 1] + 1;
        let latest = messages - (shards - shard);
        bounds[shard as usize] = bounds[shard as usize].clamp(earliest, latest);
    }
    bounds
}

/// The same bounds, by bytes alone, so that a shard may be empty.
fn even_bounds(manifest: &Manifest, shards: u32) -> Vec<u32> {
    let messages = manifest.messages();
    let share_of = |total: u128, shard: u32| (total * u128::from(shard)).div_ceil(shards.into());
    if manifest.record_bytes().is_some() {
        return (0..=shards).map(|shard| share_of(messages.into(), shard) as u32).collect();
    }
    let weight = |message| u128::from(manifest.length(message)) + VISIT_BYTES;
    let total = (0..messages).map(weight).sum();
    let mut bounds = Vec::new();
    let mut message = 0;
    let mut start = 0;
    for shard in 0..=shards {
        let share_start = share_of(total, shard);
        while message < messages && start + weight(message) / 2 < share_start {
            start += weight(message);
            message += 1;
        }
        bounds.push(message);
    }
    bounds
}

impl FromStr for ShardNumber {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let numbers = || {
            let (position, count) = text.split_once('/')?;
            Some((position.trim().parse::<u32>().ok()?, count.trim().parse().ok()?))
        };
        match numbers() {
            Some((0, _)) => Err(Error::Invalid("shards count from 1".into())),
            Some((position, count)) => Self::new(position - 1, count),
            None => Err(Error::Invalid("a shard is written as I/M, such as 2/4".into())),
        }
    }
}

impl fmt::Display for ShardNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index + 1, self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arithmetic::Field;

    fn files(lengths: &[usize]) -> Manifest {
        let file = |(number, &length): (u32, _)| (number.to_string(), vec![0; length]);
        Manifest::describe(Field::GF256, &(1..).zip(lengths).map(file).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn shards_get_even_bytes_and_none_is_needlessly_empty() {
        assert_eq!(bounds(&files(&[3000, 1000, 1000, 1000]), 2), [0, 1, 4]);
        assert_eq!(bounds(&files(&[1000, 1000, 1000, 3000]), 2), [0, 3, 4]);
        assert_eq!(bounds(&files(&[900, 30, 30, 20, 20]), 3), [0, 1, 2, 5]);
        assert_eq!(bounds(&files(&[0, 0, 0, 9000]), 3), [0, 2, 3, 4]);
        assert_eq!(bounds(&files(&[5, 5]), 4), [0, 1, 2, 2, 2]);
    }
}
