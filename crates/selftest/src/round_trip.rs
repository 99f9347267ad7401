//! From a family to decoded bytes, by every path of the engine.

use pssr_engine::{Answer, Decoder};
use pssr_plan::{AnswerHeader, Plan, Query, Retrieval, Secret};

use crate::case::{Case, Shifted};
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::held::Held;
use crate::{reference, shards, spare};

/// A reused buffer still holds old bytes.
const STALE: u8 = 0x5a;

#[derive(Clone, Copy)]
enum Way {
    IntoMemory,
    Streamed,
    ByReads,
    InParts,
}

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let case = Case::new(choices)?;
    let outcome = if choices.is_thorough {
        retrieve(&case, choices).and_then(|()| batch(&case, choices))
    } else if choices.one_in(8) {
        batch(&case, choices)
    } else {
        retrieve(&case, choices)
    };
    outcome.map_err(|failure| Failure(format!("{failure}, with {case}")))
}

fn retrieve(case: &Case, choices: &mut Choices<'_>) -> Result<(), Failure> {
    let retrieval = case.draw(choices)?;
    if choices.is_thorough {
        survive_their_files(&case.plan, &retrieval)?;
    }
    let answers = case.answers(&retrieval)?;
    for (query, answer) in choices.some(retrieval.queries().iter().zip(&answers)) {
        ensure!(*answer == case.reference_answer(query), "an answer differs from the reference");
        for way in choices.some([Way::IntoMemory, Way::Streamed, Way::ByReads, Way::InParts]) {
            answer_in(way, case, query, answer, choices)?;
        }
    }

    let originals = case.originals(&retrieval);
    if choices.is_thorough {
        let bodies: Vec<_> = answers.iter().map(|answer| &answer[AnswerHeader::BYTES..]).collect();
        let decoded = reference::decode(retrieval.secret(), &bodies);
        ensure!(decoded == originals, "the reference decodes wrong bytes");
        spare::survive(case, &retrieval, &answers, choices)?;
        shards::sum_to(case, &retrieval.queries()[0], &answers[0], choices)?;
    }
    let mut answers: Vec<_> = answers.iter().map(|answer| Shifted::new(answer, choices)).collect();
    let turn = choices.index(answers.len());
    answers.rotate_left(turn);
    for kernel in choices.kernels() {
        let stale = |bytes: &&[u8]| Shifted::new(&vec![STALE; bytes.len()], choices);
        let mut outputs: Vec<_> = originals.iter().map(stale).collect();
        let decoder = Decoder::new(retrieval.secret(), &answers).must("matching the answers")?;
        decoder.with_kernel(kernel).write_unverified_into(&mut outputs).must("decoding")?;
        ensure!(
            outputs.iter().map(Shifted::as_ref).eq(originals.iter().copied()),
            "{} decodes wrong bytes",
            kernel.name()
        );
    }
    Ok(())
}

fn survive_their_files(plan: &Plan, retrieval: &Retrieval) -> Result<(), Failure> {
    ensure!(
        Plan::from_bytes(&plan.to_bytes()).as_ref() == Ok(plan),
        "the plan changed in its file"
    );
    for query in retrieval.queries() {
        ensure!(
            Query::from_bytes(&query.to_bytes()).as_ref() == Ok(query),
            "a query changed in its file"
        );
    }
    let secret = retrieval.secret();
    ensure!(
        Secret::from_bytes(&secret.to_bytes()).as_ref() == Ok(secret),
        "the secret changed in its file"
    );
    Ok(())
}

fn answer_in(
    way: Way,
    case: &Case,
    query: &Query,
    expected: &[u8],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let source = Held::new(case, matches!(way, Way::ByReads));
    let answer = Answer::new(&source, query).must("binding a query")?;
    match way {
        Way::IntoMemory => {
            for kernel in choices.kernels() {
                let mut output = Shifted::new(&vec![STALE; expected.len()], choices);
                answer.clone().with_kernel(kernel).write_into(output.as_mut()).must("answering")?;
                ensure!(
                    output.as_ref() == expected,
                    "the answer of {} differs from the reference",
                    kernel.name()
                );
            }
        }
        Way::Streamed => {
            let mut streamed = Vec::new();
            answer.write_to(&mut streamed).must("streaming")?;
            ensure!(streamed == expected, "a streamed answer differs from the reference");
        }
        Way::ByReads => {
            let read = answer.to_vec().must("answering by reads")?;
            ensure!(read == expected, "an answer from positioned reads differs from the reference");
        }
        Way::InParts => {
            let joined = in_parts(&answer, choices)?;
            ensure!(
                joined == expected[AnswerHeader::BYTES..],
                "ranges in parts differ from the reference"
            );
        }
    }
    Ok(())
}

/// The body, from two ranges of stripes.
fn in_parts(answer: &Answer<&Held<'_>>, choices: &mut Choices<'_>) -> Result<Vec<u8>, Failure> {
    let middle = choices.index(answer.header().stripes().end as usize + 2) as u64;
    let mut joined = Vec::new();
    for range in [0..middle, middle..u64::MAX].map(|stripes| answer.clone().with_stripes(stripes)) {
        for part in range.parts(choices.index(1000)) {
            let start = joined.len();
            joined.resize(start + part.bytes(), STALE);
            range.write_part(&part, &mut joined[start..]).must("computing a part")?;
            ensure!(
                range.part_in_source(&part).is_none_or(|bytes| *bytes == joined[start..]),
                "a part differs from its source"
            );
        }
    }
    Ok(joined)
}

fn batch(case: &Case, choices: &mut Choices<'_>) -> Result<(), Failure> {
    let source = Held::new(case, choices.one_in(2));
    let mut answers = Vec::new();
    let mut expected = Vec::new();
    let kernels = choices.kernels();
    let kernel = choices.pick(&kernels);
    let retrievals = if choices.is_thorough { choices.pick(&[0, 1, 1, 2, 5]) } else { 1 };
    for _ in 0..retrievals {
        let most_queries = if choices.is_thorough { usize::MAX } else { 3 };
        for query in case.draw(choices)?.queries().iter().take(most_queries) {
            answers.push(Answer::new(&source, query).must("binding a query")?.with_kernel(kernel));
            expected.push(case.reference_answer(query));
        }
    }
    if choices.one_in(4) {
        answers.extend_from_within(..);
        expected.extend_from_within(..);
    }
    let mut outputs: Vec<_> = expected.iter().map(|answer| vec![STALE; answer.len()]).collect();
    Answer::write_batch(&answers.iter().collect::<Vec<_>>(), &mut outputs)
        .must("answering a batch")?;
    ensure!(outputs == expected, "a batch on {} differs from the reference", kernel.name());
    Ok(())
}
