//! Answers from servers that are broken or hostile.

use pssr_engine::{Answer, Decoder};
use pssr_plan::AnswerHeader;

use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::sound::Sound;

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let Sound { case, retrieval, answers: sound } = &*Sound::choose(choices)?;
    let stranger = |server: usize, choices: &mut Choices<'_>| {
        let query = &case.draw(choices)?.queries()[server].clone();
        Answer::new(case.source()?, query).and_then(|answer| answer.to_vec()).must("answering")
    };
    for _ in 0..choices.attempts() {
        let mut answers = sound.clone();
        let at = choices.index(answers.len());
        let other = choices.index(answers.len());
        match choices.index(8) {
            0 => _ = answers.remove(at),
            1 => answers.push(sound[at].clone()),
            2 => answers[at] = stranger(other, choices)?,
            3 => {
                let stranger = stranger(at, choices)?;
                let forged = stranger.iter().skip(AnswerHeader::BYTES).rev();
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
                decoded == case.originals(retrieval),
                "damaged answers gave wrong bytes, with {case}"
            );
        }
    }
    Ok(())
}
