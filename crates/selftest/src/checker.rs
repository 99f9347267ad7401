//! Compares the symbolic checker's verdicts with what running the steps gives.

use pssr_engine::Decoder;
use pssr_plan::{Operand, Retrieval, Secret, Step, Term};

use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::parsers::resealed;
use crate::sound::Sound;

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let Sound { case, retrieval, answers } = &*Sound::choose(choices)?;
    let secret = retrieval.secret();
    let wanted: Vec<_> = secret.files().iter().map(|file| file.message()).collect();
    for _ in 0..choices.attempts() {
        let queries = retrieval.queries().to_vec();
        let verdict = if choices.one_in(4) {
            Secret::from_bytes(&resealed(&secret.to_bytes(), choices))
                .and_then(|secret| Retrieval::new(&case.manifest, queries, secret))
        } else {
            let mut steps = secret.steps().to_vec();
            for _ in 0..choices.within(1..=3) {
                mutate(&mut steps, choices);
            }
            Retrieval::from_steps(&case.manifest, queries, &wanted, steps)
        };
        let Ok(accepted) = verdict else { continue };
        let originals = case.originals(&accepted);
        let mut outputs: Vec<_> = originals.iter().map(|bytes| vec![0; bytes.len()]).collect();
        Decoder::new(accepted.secret(), answers)
            .and_then(|decoder| decoder.write_unverified_into(&mut outputs))
            .must("decoding an accepted secret")?;
        ensure!(
            outputs == originals,
            "the checker accepted a secret that decodes wrong bytes, with {case}"
        );
    }
    Ok(())
}

/// Changes the steps at random. Some changes keep them valid, so that acceptance is tested as well as refusal.
fn mutate(steps: &mut Vec<Step>, choices: &mut Choices<'_>) {
    if steps.is_empty() {
        return;
    }
    let at = choices.index(steps.len());
    let other = choices.index(steps.len());
    let step = &steps[at];
    let other_step = &steps[other];
    let mut round = step.round();
    let mut target = step.target();
    let mut operands = step.operands().to_vec();
    let recovered = Operand::Known {
        message: other_step.target().message(),
        subpacket: other_step.target().subpacket(),
    };
    let answered =
        Operand::Answered { server: choices.index(4) as u32, symbol: choices.index(16) as u32 };
    let operand = choices.pick(&[recovered, answered]);
    let place = choices.index(operands.len());
    match choices.index(11) {
        0 => return steps.swap(at, other),
        1 => return drop(steps.remove(at)),
        2 => round = choices.index(5) as u32,
        3 => target = Term::new(target.message(), other_step.target().subpacket()),
        4 => operands.extend([(operand, 1), (operand, -1)]),
        5 => operands.push((operand, 1)),
        6 => {
            operands.extend(other_step.operands());
            operands.push((recovered, -1));
        }
        _ if operands.is_empty() => {}
        7 => _ = operands.remove(place),
        8 => operands[place].1 *= -1,
        9 => operands[place].1 = choices.byte().into(),
        _ => operands[place].0 = operand,
    }
    steps[at] = Step::new(round, target, operands);
}
