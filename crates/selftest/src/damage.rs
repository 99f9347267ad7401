//! Answers from servers that are broken or hostile.

use pssr_engine::Decoder;
use pssr_plan::{AnswerHeader, Retrieval};

use crate::case::Case;
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let case = Case::new(choices, false)?;
    let retrieval = case.draw(choices)?;
    let sound = case.answers(&retrieval)?;
    let strangers = case.answers(&case.draw(choices)?)?;
    for _ in 0..8 {
        let mut answers = sound.clone();
        let at = choices.index(answers.len());
        let other = choices.index(answers.len());
        match choices.index(8) {
            0 => _ = answers.remove(at),
            1 => answers.push(sound[at].clone()),
            2 => answers[at].clone_from(&strangers[other]),
            3 => {
                let forged = strangers[at].iter().skip(AnswerHeader::BYTES).rev();
                for (byte, forged) in answers[at].iter_mut().rev().zip(forged) {
                    *byte = *forged;
                }
            }
            _ => choices.damage(&mut answers[at]),
        }
        if let Ok(decoded) =
            Decoder::new(retrieval.secret(), &answers).and_then(|decoder| decoder.to_vecs())
        {
            ensure!(
                decoded == case.originals(&retrieval),
                "damaged answers gave wrong bytes, with {case}"
            );
        }
    }
    Ok(())
}

/// Whatever the spare servers do, the right bytes arrive.
pub(crate) fn survive_the_spare(
    case: &Case,
    retrieval: &Retrieval,
    sound: &[impl AsRef<[u8]>],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let spare = case.plan.spare();
    if spare == 0 {
        return Ok(());
    }
    let mut answers: Vec<_> = sound.iter().map(|answer| answer.as_ref().to_vec()).collect();
    for _ in 0..spare {
        let answer = &mut answers[choices.index(sound.len())];
        let body = AnswerHeader::BYTES.min(answer.len())..answer.len();
        match choices.index(4) {
            0 => answer.clear(),
            1 => answer[body].fill(choices.byte()),
            2 if !body.is_empty() => {
                answer[body.start + choices.index(body.len())] ^= choices.byte()
            }
            _ => choices.damage(answer),
        }
    }
    let decoder =
        Decoder::new(retrieval.secret(), &answers).must("doing without the spare servers")?;
    let decoded = decoder.to_vecs().must("decoding without the spare servers")?;
    ensure!(decoded == case.originals(retrieval), "spare servers caused wrong bytes");

    // With more spare servers than subpackets, false ones can agree on answers that decode as well.
    if spare <= case.plan.subpackets() {
        let mut named = [&decoder.absent_servers(), decoder.false_servers()].concat();
        named.sort_unstable();
        let faulty = (0..sound.len()).filter(|&server| answers[server] != sound[server].as_ref());
        ensure!(faulty.eq(named.iter().map(|&at| at as usize)), "the wrong servers were named");
    }
    Ok(())
}
