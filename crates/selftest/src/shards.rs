//! The parts of any shards sum to the very bytes of the answer.

use pssr_engine::{PartialAnswer, Shard, Source, Sum};
use pssr_plan::{Manifest, Query, ShardNumber, ShardRange};

use crate::case::Case;
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::held::Held;
use crate::parsers::resealed;

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let case = Case::new(choices)?;
    let retrieval = case.draw(choices)?;
    let query = choices.pick(retrieval.queries());
    sum_to(&case, &query, &case.reference_answer(&query), choices)
        .map_err(|failure| Failure(format!("{failure}, with {case}")))
}

pub(crate) fn sum_to(
    case: &Case,
    query: &Query,
    expected: &[u8],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let source = Held::new(case, choices.one_in(4));
    let count = choices.pick(&[1, 2, 2, 3, 5]);
    let mut parts = Vec::new();
    for index in 0..count {
        let shard = Shard::of(source, ShardNumber::new(index, count).must("numbering a shard")?);
        let is_cut_out = choices.one_in(3) && !shard.range().messages().is_empty();
        parts.push(if is_cut_out {
            part_of(&cut_out(&shard, query, choices)?, query, choices)?
        } else {
            part_of(&shard, query, choices)?
        });
    }
    parts.rotate_left(choices.index(count as usize));
    let summed = Sum::new(&parts).and_then(|sum| sum.to_vec()).must("summing the parts")?;
    ensure!(summed == expected, "the parts of {count} shards do not sum to the reference");

    let damaged = choices.index(parts.len());
    choices.damage(&mut parts[damaged]);
    if let Ok(sum) = Sum::new(&parts) {
        let summed = sum.to_vec().must("summing a damaged part")?;
        ensure!(summed.len() == expected.len(), "a damaged part changed the answer's length");
    }
    Ok(())
}

fn cut_out(
    shard: &Shard<impl Source>,
    query: &Query,
    choices: &mut Choices<'_>,
) -> Result<Shard, Failure> {
    let mut file = Vec::new();
    shard.write_to(&mut file).must("cutting a shard")?;
    if choices.one_in(4) {
        withstand_damage(&file, shard.source().manifest(), query, choices)?;
    }
    let own = Shard::from_bytes(file).must("reading a shard")?;
    own.check_manifest(shard.source().manifest()).must("checking a shard")?;
    own.source().verify(|_| {}).must("verifying a shard")?;
    Ok(own)
}

/// Checks that a shard's file with a damaged range or store is refused, or else answers without a panic and fails
/// its checks.
fn withstand_damage(
    sound: &[u8],
    manifest: &Manifest,
    query: &Query,
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    const STORE_START: usize = 4096;
    let mut file = sound.to_vec();
    if choices.one_in(2) {
        file.splice(..ShardRange::BYTES, resealed(&sound[..ShardRange::BYTES], choices));
    } else {
        file[STORE_START + choices.index((sound.len() - STORE_START).min(400))] ^= choices.byte();
    }
    let is_unchanged = file == sound;
    let Ok(shard) = Shard::from_bytes(file) else { return Ok(()) };
    _ = shard.answer(query).and_then(|part| part.to_vec());
    let passes =
        shard.check_manifest(manifest).and_then(|()| shard.source().verify(|_| {})).is_ok();
    // The same messages may also be a shard under another number.
    let is_that_shard = || {
        Shard::from_bytes(sound.to_vec())
            .is_ok_and(|own| own.source().manifest().id() == shard.source().manifest().id())
    };
    ensure!(!passes || is_unchanged || is_that_shard(), "a damaged shard passed its checks");
    Ok(())
}

fn part_of(
    shard: &Shard<impl Source>,
    query: &Query,
    choices: &mut Choices<'_>,
) -> Result<Vec<u8>, Failure> {
    let part = shard.answer(query).must("binding a query to a shard")?;
    let mut outputs = vec![vec![0x5a; part.total_bytes() as usize]; choices.pick(&[1, 1, 4])];
    match &mut outputs[..] {
        [output] => part.write_into(output),
        outputs => PartialAnswer::write_batch(&vec![&part; outputs.len()], outputs),
    }
    .must("answering from a shard")?;
    Ok(outputs.swap_remove(outputs.len() - 1))
}
