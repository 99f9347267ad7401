//! The parts of any shards sum to the very bytes of the answer.

use pssr_engine::{PartialAnswer, Shard, Source, Sum};
use pssr_plan::{Query, ShardNumber};

use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};

pub(crate) fn sum_to(
    source: &impl Source,
    query: &Query,
    expected: &[u8],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let count = choices.pick(&[1, 2, 2, 3, 5]);
    let mut parts = Vec::new();
    for index in 0..count {
        let shard = Shard::of(source, ShardNumber::new(index, count).must("numbering a shard")?);
        let is_cut_out = choices.one_in(2) && !shard.share().messages().is_empty();
        parts.push(if is_cut_out {
            part_of(&cut_out(&shard)?, query, choices)?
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

fn cut_out(shard: &Shard<impl Source>) -> Result<Shard, Failure> {
    let mut file = Vec::new();
    shard.write_to(&mut file).must("cutting a shard")?;
    let own = Shard::from_bytes(file).must("reading a shard")?;
    own.check_manifest(shard.source().manifest()).must("checking a shard")?;
    own.source().verify(|_| {}).must("verifying a shard")?;
    Ok(own)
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
