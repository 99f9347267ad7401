//! The family and the messages that `demo` and `bench` use when the user gives none.

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_engine::Slices;
use pssr_plan::{Family, Field, Generator, Manifest};
use rand::prelude::*;
use rayon::prelude::*;

/// The example of the paper.
pub(crate) fn paper_family() -> Result<Family> {
    Ok(Family::from_sets([[1, 3], [2, 3], [3, 4], [4, 5]])?)
}

/// Returns a family of runs of neighbouring files. That suits any number of files, and has plans that meet the rate
/// bound.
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

/// Messages that the family's members resolve to, whether they are names or positions.
pub(crate) fn random_messages(family: &Family, total_bytes: u64) -> Result<Slices<Vec<u8>>> {
    const MOST_BYTES: u64 = 64 << 30;
    const MOST_MESSAGES: u32 = 1 << 24;
    ensure!(
        total_bytes <= MOST_BYTES && family.messages() <= MOST_MESSAGES,
        "this is too large to make in memory; pack a store, and give that"
    );
    let mut names =
        (0..family.messages()).map(|member| family.member_name(member).into_owned()).collect_vec();
    let position = |name: &String| name.parse().ok().filter(|&position| position <= MOST_MESSAGES);
    if let Some(positions) = names.iter().map(position).collect::<Option<Vec<u32>>>() {
        let last = positions.into_iter().max().unwrap_or(0);
        names = (1..=last).map(|position| position.to_string()).collect();
    }
    let length = total_bytes.div_ceil(names.len() as u64) as usize;
    let files: Vec<_> = names.into_par_iter().map(|name| (name, noise(length))).collect();
    let manifest = Manifest::describe(Field::GF256, &files)?;
    Ok(Slices::new(manifest, files.into_iter().map(|(_, bytes)| bytes))?)
}
