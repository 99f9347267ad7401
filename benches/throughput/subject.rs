//! A store with a retrieval from it, and our side of each kind of work on it.

use std::sync::{Arc, Mutex, MutexGuard};

use itertools::Itertools;
use memmap2::MmapMut;
use pssr_benches::{draw, pack_noise};
use pssr_engine::{Answer, Decoder, Mapped, Source, Store};
use pssr_plan::{AnswerHeader, Field, Plan, Query, Retrieval};

use crate::race::{Outputs, Side, variants};
use crate::reading::plain_read;

/// A mapped store, and a retrieval from it that has been shown to decode.
pub(crate) struct Subject {
    pub(crate) plan: Plan,
    pub(crate) store: Store,
    file: Mapped,
    pub(crate) retrieval: Retrieval,
    pub(crate) answers: Vec<MmapMut>,
    /// Room for the first answer.
    answer_output: Outputs,
    /// Room for the wanted files.
    file_outputs: Outputs,
}

impl Subject {
    /// The length is rounded up until every cell is whole cache lines, since the peer needs that.
    pub(crate) fn new(plan: Plan, field: Field, length: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store");
        let length = length.next_multiple_of(64 * u64::from(plan.subpackets()));
        let store = pack_noise(&path, field, plan.family().messages(), length).unwrap();
        let retrieval = draw(&plan, &store).unwrap();
        let answers = retrieval.queries().iter().map(|query| answered(&store, query)).collect_vec();
        Decoder::new(retrieval.secret(), &answers).unwrap().to_vecs().unwrap();
        let answer_output = outputs([answers[0].len() as u64]);
        let file_outputs = outputs(retrieval.secret().files().iter().map(|file| file.length()));
        let file = Mapped::open(path).unwrap();
        Self { plan, store, file, retrieval, answers, answer_output, file_outputs }
    }

    pub(crate) fn query(&self) -> &Query {
        &self.retrieval.queries()[0]
    }

    /// The messages lie end to end behind the manifest, so they are read as one run.
    pub(crate) fn plain_read(&self) -> Side<'_> {
        let file = self.file.as_ref();
        plain_read(&file[file.len() - self.store.manifest().total_bytes() as usize..])
    }

    /// The answer to `query` in each of the [`variants`].
    pub(crate) fn bind(&self, query: &Query) -> Vec<Answer<&Store>> {
        let answer = Answer::new(&self.store, query).unwrap();
        let variant = |strategy| match strategy {
            Some(strategy) => answer.clone().with_strategy(strategy),
            None => answer.clone(),
        };
        variants().map(variant).collect()
    }

    /// A side that writes the first answer into memory.
    pub(crate) fn answering<'a>(
        &self,
        mut write: impl FnMut(usize, &mut [u8]) + Send + 'a,
    ) -> Side<'a> {
        let bytes = bytes_read(self.query());
        let write = move |variant, outputs: &mut [MmapMut]| write(variant, &mut outputs[0]);
        checked_in(self.answer_output.clone(), bytes, &self.answers[..1], write)
    }

    pub(crate) fn our_answer(&self) -> Side<'_> {
        let answers = self.bind(self.query());
        self.answering(move |variant, output| answers[variant].write_into(output).unwrap())
    }

    /// A batch of fresh queries for the first server, and their answers.
    pub(crate) fn draw_many(&self, count: usize) -> (Vec<Query>, Vec<MmapMut>) {
        let query = |_| draw(&self.plan, &self.store).unwrap().queries()[0].clone();
        let queries = (0..count).map(query).collect_vec();
        let answers = queries.iter().map(|query| answered(&self.store, query)).collect();
        (queries, answers)
    }

    /// Answers all of `queries` in one pass.
    pub(crate) fn our_batch(&self, queries: &[Query], expected: &[MmapMut]) -> Side<'_> {
        let answers = queries.iter().map(|query| self.bind(query)).collect_vec();
        checked(queries.iter().map(bytes_read).sum(), expected, move |variant, outputs| {
            let batch = answers.iter().map(|variants| &variants[variant]).collect_vec();
            match batch[..] {
                [answer] => answer.write_into(&mut outputs[0]).unwrap(),
                _ => Answer::write_batch(&batch, outputs).unwrap(),
            }
        })
    }

    /// A side that writes the wanted files into memory.
    pub(crate) fn decoding<'a>(
        &self,
        mut write: impl FnMut(usize, &mut [MmapMut]) + Send + 'a,
    ) -> Side<'a> {
        let secret = self.retrieval.secret();
        let outputs = written_afresh(&self.file_outputs, &mut write);
        for (output, file) in outputs.iter().zip(secret.files()) {
            assert!(Some(&output[..]) == self.store.slice(file.message()), "a file is wrong");
        }
        let operands: usize = secret.steps().iter().map(|step| step.operands().len()).sum();
        let bytes = operands as u64 * secret.cut().subpacket_bytes(secret.files()[0].length());
        Side::writing(bytes, self.file_outputs.clone(), write)
    }

    pub(crate) fn our_decoding(&self) -> Side<'_> {
        let variant = |strategy| {
            let decoder = Decoder::new(self.retrieval.secret(), &self.answers).unwrap();
            match strategy {
                Some(strategy) => decoder.with_strategy(strategy),
                None => decoder,
            }
        };
        let decoders = variants().map(variant).collect_vec();
        self.decoding(move |variant, outputs| {
            decoders[variant].write_unverified_into(outputs).unwrap()
        })
    }
}

/// Starts on a page, as the peer needs.
pub(crate) fn buffer(bytes: u64) -> MmapMut {
    MmapMut::map_anon(bytes as usize).unwrap()
}

fn answered(store: &Store, query: &Query) -> MmapMut {
    let answer = Answer::new(store, query).unwrap();
    let mut output = buffer(answer.total_bytes());
    answer.write_into(&mut output).unwrap();
    output
}

pub(crate) fn bytes_read(query: &Query) -> u64 {
    query.symbols().iter().map(|symbol| symbol.term_count() * symbol.length()).sum()
}

/// A side that has been seen to write the bodies of the `expected` answers.
pub(crate) fn checked<'a>(
    bytes: u64,
    expected: &[MmapMut],
    write: impl FnMut(usize, &mut [MmapMut]) + Send + 'a,
) -> Side<'a> {
    checked_in(outputs(expected.iter().map(|answer| answer.len() as u64)), bytes, expected, write)
}

fn checked_in<'a>(
    outputs: Outputs,
    bytes: u64,
    expected: &[MmapMut],
    mut write: impl FnMut(usize, &mut [MmapMut]) + Send + 'a,
) -> Side<'a> {
    for (output, expected) in written_afresh(&outputs, &mut write).iter().zip(expected) {
        assert!(
            output[AnswerHeader::BYTES..] == expected[AnswerHeader::BYTES..],
            "an answer is wrong"
        );
    }
    Side::writing(bytes, outputs, write)
}

fn outputs(lengths: impl IntoIterator<Item = u64>) -> Outputs {
    Arc::new(Mutex::new(lengths.into_iter().map(buffer).collect()))
}

/// Blanks what another side has left in `outputs`, and lets `write` fill them.
fn written_afresh<'a>(
    outputs: &'a Outputs,
    write: &mut impl FnMut(usize, &mut [MmapMut]),
) -> MutexGuard<'a, Vec<MmapMut>> {
    let mut outputs = outputs.lock().unwrap();
    for output in outputs.iter_mut() {
        output.fill(0);
    }
    write(0, &mut outputs);
    outputs
}
