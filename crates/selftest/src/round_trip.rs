//! From a family to decoded bytes, by every path of the engine.

use std::io::{self, Read};

use pssr_engine::{Answer, Decoder, Kernel, Records, Source};
use pssr_plan::{AnswerHeader, Manifest, Plan, Query, Secret};

use crate::case::{Case, Shifted};
use crate::choices::Choices;
use crate::failure::{Failure, Must, ensure};
use crate::{damage, reference, shards};

/// A reused buffer still holds old bytes.
const STALE: u8 = 0x5a;

pub(crate) fn run(choices: &mut Choices<'_>) -> Result<(), Failure> {
    let case = Case::new(choices, true)?;
    retrieve(&case, choices)
        .and_then(|()| batch(&case, choices))
        .map_err(|failure| Failure(format!("{failure}, with {case}")))
}

fn retrieve(case: &Case, choices: &mut Choices<'_>) -> Result<(), Failure> {
    ensure!(
        Plan::from_bytes(&case.plan.to_bytes()).must("reading the plan")? == case.plan,
        "the plan changed in its file"
    );
    let retrieval = case.draw(choices)?;
    let mut answers = Vec::new();
    for query in retrieval.queries() {
        let query = Query::from_bytes(&query.to_bytes()).must("reading a query")?;
        let expected = [
            &AnswerHeader::new(&query, 0..u64::MAX).to_bytes()[..],
            &reference::answer(&query, &case.messages),
        ]
        .concat();
        answer_every_way(case, &query, &expected, choices)?;
        shards::sum_to(&Held::new(case, choices.one_in(4)), &query, &expected, choices)?;
        answers.push(Shifted::new(&expected, choices));
    }

    let secret = Secret::from_bytes(&retrieval.secret().to_bytes()).must("reading the secret")?;
    let originals = case.originals(&retrieval);
    let bodies: Vec<_> =
        answers.iter().map(|answer| &answer.as_ref()[AnswerHeader::BYTES..]).collect();
    ensure!(reference::decode(&secret, &bodies) == originals, "the reference decodes wrong bytes");
    damage::survive_the_spare(case, &retrieval, &answers, choices)?;
    let turn = choices.index(answers.len());
    answers.rotate_left(turn);
    for kernel in Kernel::available() {
        let kernel = kernel.with_strategy(choices.strategy());
        let mut outputs: Vec<_> = originals
            .iter()
            .map(|bytes| Shifted::new(&vec![STALE; bytes.len()], choices))
            .collect();
        let decoder =
            Decoder::new(&secret, &answers).must("matching the answers")?.with_kernel(kernel);
        decoder.write_unverified_into(&mut outputs).must("decoding")?;
        ensure!(
            outputs.iter().map(Shifted::as_ref).eq(originals.iter().copied()),
            "{} decodes wrong bytes",
            kernel.name()
        );
    }
    Ok(())
}

fn answer_every_way(
    case: &Case,
    query: &Query,
    expected: &[u8],
    choices: &mut Choices<'_>,
) -> Result<(), Failure> {
    let source = Held::new(case, false);
    let answer = Answer::new(&source, query).must("binding a query")?;
    for kernel in Kernel::available() {
        let kernel = kernel.with_strategy(choices.strategy());
        let mut output = Shifted::new(&vec![STALE; expected.len()], choices);
        answer.clone().with_kernel(kernel).write_into(output.as_mut()).must("answering")?;
        ensure!(
            output.as_ref() == expected,
            "the answer of {} differs from the reference",
            kernel.name()
        );
    }

    let mut streamed = Vec::new();
    answer.write_to(&mut streamed).must("streaming")?;
    ensure!(streamed == expected, "a streamed answer differs from the reference");

    let read = Answer::new(Held::new(case, true), query)
        .and_then(|answer| answer.to_vec())
        .must("answering by reads")?;
    ensure!(read == expected, "an answer from positioned reads differs from the reference");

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
    ensure!(joined == expected[AnswerHeader::BYTES..], "ranges in parts differ from the reference");
    Ok(())
}

fn batch(case: &Case, choices: &mut Choices<'_>) -> Result<(), Failure> {
    let source = Held::new(case, choices.one_in(2));
    let mut answers = Vec::new();
    let mut expected = Vec::new();
    let kernel =
        choices.pick(&Kernel::available().collect::<Vec<_>>()).with_strategy(choices.strategy());
    for _ in 0..choices.pick(&[0, 0, 1, 2, 5]) {
        for query in case.draw(choices)?.queries() {
            answers.push(Answer::new(&source, query).must("binding a query")?.with_kernel(kernel));
            expected.push(reference::answer(query, &case.messages));
        }
    }
    let mut outputs: Vec<_> =
        answers.iter().map(|answer| vec![STALE; answer.total_bytes() as usize]).collect();
    Answer::write_batch(&answers.iter().collect::<Vec<_>>(), &mut outputs)
        .must("answering a batch")?;
    let bodies = outputs.iter().map(|output| &output[AnswerHeader::BYTES..]);
    ensure!(bodies.eq(&expected), "a batch on {} differs from the reference", kernel.name());
    Ok(())
}

/// The messages of a case, all in memory, or with every third to be read.
#[derive(Clone, Copy)]
struct Held<'a> {
    case: &'a Case,
    is_partly_read: bool,
}

impl<'a> Held<'a> {
    fn new(case: &'a Case, is_partly_read: bool) -> Self {
        Self { case, is_partly_read }
    }
}

impl Source for Held<'_> {
    fn manifest(&self) -> &Manifest {
        &self.case.manifest
    }

    fn slice(&self, message: u32) -> Option<&[u8]> {
        let is_read = self.is_partly_read && message % 3 == 1;
        (!is_read).then(|| self.case.messages[message as usize].as_ref())
    }

    fn records(&self) -> Option<Records<'_>> {
        let (bytes, stride) = self.case.records.as_ref().filter(|_| !self.is_partly_read)?;
        Records::new(&self.case.manifest, bytes.as_ref(), *stride)
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        (&self.case.messages[message as usize].as_ref()[offset as usize..]).read_exact(buffer)
    }
}
