//! What `demo` and `bench` use where the user brings nothing.

use anyhow::Result;
use pssr_plan::{Family, Generator};
use rand::prelude::*;

/// The example of the paper.
pub(crate) fn paper_family() -> Result<Family> {
    Ok(Family::from_sets([[1, 3], [2, 3], [3, 4], [4, 5]])?)
}

/// Runs of neighbours suit any number of files, and have plans at the rate bound.
pub(crate) fn family_for(messages: u32) -> Result<Family> {
    Ok(Family::generated(Generator::Contiguous, messages, (messages / 2).clamp(1, 4))?)
}

pub(crate) fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rand::make_rng::<SmallRng>().fill_bytes(&mut bytes);
    bytes
}

/// One of the family's first sets, at random.
pub(crate) fn any_set(family: &Family) -> Vec<u32> {
    family
        .sets()
        .take((1 << 20) / family.demand_size() as usize)
        .choose(&mut rand::rng())
        .unwrap_or_default()
}
