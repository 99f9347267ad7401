//! Answers from servers that are broken or hostile.

use pssr_engine::Decoder;

use crate::case::Case;
use crate::choices::Choices;
use crate::failure::{Failure, ensure};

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
                let forged = strangers[at].iter().skip(pssr_plan::AnswerHeader::BYTES).rev();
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
