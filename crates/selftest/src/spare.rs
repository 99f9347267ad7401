//! The threshold scheme, with answers that are missing or wrong.

use pssr_engine::Decoder;
use pssr_plan::{AnswerHeader, Retrieval};

use crate::case::Case;
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::plans::Planned;

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let case = Case::around(Planned::of_threshold(choices)?, choices)?;
    let retrieval = case.draw(choices)?;
    let answers = case.answers(&retrieval)?;
    survive(&case, &retrieval, &answers, choices)
        .map_err(|failure| Failure(format!("{failure}, with {case}")))
}

/// Checks that the right bytes arrive whatever the spare servers do, and that no wrong bytes arrive whatever more
/// servers do.
pub(crate) fn survive(
    case: &Case,
    retrieval: &Retrieval,
    sound: &[Vec<u8>],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let spare = case.plan.spare() as usize;
    let mut answers = sound.to_vec();
    for _ in 0..spare + usize::from(choices.one_in(4)) {
        spoil(&mut answers[choices.index(sound.len())], choices);
    }
    let faulty: Vec<_> = (0..sound.len() as u32)
        .filter(|&server| answers[server as usize] != sound[server as usize])
        .collect();
    let outcome = Decoder::new(retrieval.secret(), &answers).and_then(|decoder| {
        let named = [&decoder.absent_servers(), decoder.false_servers()].concat();
        Ok((decoder.to_vecs()?, named))
    });
    if faulty.len() > spare && outcome.is_err() {
        return Ok(());
    }
    let (decoded, mut named) = outcome.must("doing without the spare servers")?;
    ensure!(decoded == case.originals(retrieval), "faulty servers caused wrong bytes");

    // With more malicious servers than subpackets, they can agree on answers that decode as well.
    if faulty.len() <= spare && spare <= case.plan.subpackets() as usize {
        named.sort_unstable();
        ensure!(named == faulty, "the wrong servers were named");
    }
    Ok(())
}

pub(crate) fn spoil(answer: &mut Vec<u8>, choices: &mut Choices<'_>) {
    let body = AnswerHeader::BYTES.min(answer.len())..answer.len();
    match choices.index(4) {
        0 => answer.clear(),
        1 => answer[body].fill(choices.byte()),
        2 if !body.is_empty() => answer[body.start + choices.index(body.len())] ^= choices.byte(),
        _ => choices.damage(answer),
    }
}
