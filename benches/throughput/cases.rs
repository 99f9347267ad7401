//! The work that is raced, and the check of each side's output.

use std::hint::black_box;
use std::io::{self, Write};
use std::sync::LazyLock;

use itertools::Itertools;
use memmap2::MmapMut;
use pssr_benches::{draw, pack_noise};
use pssr_engine::{Answer, Decoder, Mapped, Source, Store};
use pssr_kernel::{Arithmetic, Flow, Kernel, Row, Sums};
use pssr_plan::{Field, Plan, Query, Retrieval};
use rayon::prelude::*;

use crate::peer;
use crate::race::{Race, Side, Suite, fastest};

/// A mapped store, and a retrieval from it that has been shown to decode.
pub(crate) struct Subject {
    plan: Plan,
    store: Store,
    file: Mapped,
    retrieval: Retrieval,
    answers: Vec<MmapMut>,
}

/// Starts on a page, as the peer needs.
fn buffer(bytes: u64) -> MmapMut {
    MmapMut::map_anon(bytes as usize).unwrap()
}

impl Subject {
    /// The length is rounded up until every cell is whole cache lines, since the peer needs that.
    pub(crate) fn new(plan: Plan, field: Field, length: u64) -> Self {
        let (folder, length) = (
            tempfile::tempdir().unwrap(),
            length.next_multiple_of(64 * u64::from(plan.subpackets())),
        );
        let store =
            pack_noise(&folder.path().join("store"), field, plan.family().messages(), length)
                .unwrap();
        let retrieval = draw(&plan, &store).unwrap();
        let answers = retrieval.queries().iter().map(|query| answered(&store, query)).collect_vec();
        Decoder::new(retrieval.secret(), &answers).unwrap().to_vecs().unwrap();
        Self {
            plan,
            store,
            file: Mapped::open(folder.path().join("store")).unwrap(),
            retrieval,
            answers,
        }
    }

    fn query(&self) -> &Query {
        &self.retrieval.queries()[0]
    }

    fn plain_read(&self) -> Side<'_> {
        // The messages lie end to end behind the manifest, so they are read as one run.
        let (kernel, bytes) = (Kernel::best(), self.store.manifest().total_bytes());
        let messages = &self.file.as_ref()[self.file.as_ref().len() - bytes as usize..];
        let read = move |bytes: &[u8]| _ = black_box(kernel.parity(bytes));
        // A short run is read as one stream and a long one as several. The limit is the faster way.
        let pass = move |run: usize| {
            let read = |bytes: &[u8]| bytes.chunks(run).for_each(read);
            if bytes < 2 << 20 {
                read(messages)
            } else {
                messages.par_chunks(2 << 20).for_each(read)
            }
        };
        let run = fastest([32 << 10, 2 << 20], pass);
        Side::new(bytes, move || pass(run))
    }

    /// A side that writes the first answer into memory.
    fn answering<'a>(&self, mut write: impl FnMut(&mut [u8]) + Send + 'a) -> Side<'a> {
        let mut output = buffer(self.answers[0].len() as u64);
        write(&mut output);
        assert!(output[128..] == self.answers[0][128..], "an answer is wrong");
        Side::new(bytes_read(self.query()), move || write(&mut output))
    }

    fn our_answer(&self) -> Side<'_> {
        let answer = Answer::new(&self.store, self.query()).unwrap();
        self.answering(move |output| answer.write_into(output).unwrap())
    }

    fn decoding<'a>(&self, mut write: impl FnMut(&mut [MmapMut]) + Send + 'a) -> Side<'a> {
        let (secret, files) = (self.retrieval.secret(), self.retrieval.secret().files());
        let mut outputs = files.iter().map(|file| buffer(file.length())).collect_vec();
        write(&mut outputs);
        assert!(
            outputs
                .iter()
                .zip(files)
                .all(|(output, file)| Some(&output[..]) == self.store.slice(file.message())),
            "a file is wrong"
        );
        let operands: usize = secret.steps().iter().map(|step| step.operands().len()).sum();
        Side::new(operands as u64 * secret.cut().subpacket_bytes(files[0].length()), move || {
            write(&mut outputs)
        })
    }

    fn our_decoding(&self) -> Side<'_> {
        let decoder = Decoder::new(self.retrieval.secret(), &self.answers).unwrap();
        self.decoding(move |outputs| decoder.write_unverified_into(outputs).unwrap())
    }
}

fn answered(store: &Store, query: &Query) -> MmapMut {
    let answer = Answer::new(store, query).unwrap();
    let mut output = buffer(answer.total_bytes());
    answer.write_into(&mut output).unwrap();
    output
}

fn bytes_read(query: &Query) -> u64 {
    query.symbols().iter().map(|symbol| symbol.term_count() * symbol.length()).sum()
}

/// A sink that reads every byte, and keeps their XOR.
pub(crate) struct Parity(pub(crate) u8);

impl Write for Parity {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        static KERNEL: LazyLock<Kernel> = LazyLock::new(Kernel::best);
        self.0 ^= KERNEL.parity(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Suite {
    /// Four sources of 16 KiB into one, all in cache.
    pub(crate) fn kernel(&mut self, kernel: Kernel) {
        static SOURCES: LazyLock<Vec<u8>> =
            LazyLock::new(|| (0..(64 << 10) + 64).map(|_| rand::random()).collect());
        let bytes = &SOURCES[SOURCES.as_ptr().align_offset(64)..][..64 << 10];
        self.race("kernel", kernel.name(), false, || {
            let (mut sums, mut sum) = (Sums::default(), buffer(16 << 10));
            sums.push((0..4).map(|cell| (0, cell, 1)));
            let write = move |sum: &mut [u8]| {
                kernel.write(
                    Arithmetic::GF256,
                    sum,
                    &sums.over(&[Row::new(bytes, 16 << 10)], 0, 0, 16 << 10),
                    Flow::Cached,
                )
            };
            write(&mut sum);
            assert!(
                (0..sum.len()).all(
                    |at| sum[at] == bytes[at..].iter().step_by(sum.len()).fold(0, |a, b| a ^ b)
                )
            );
            Race {
                ours: Side::new(64 << 10, move || write(black_box(&mut sum))),
                peer: None,
                limit: Side::new(64 << 10, move || _ = black_box(kernel.parity(black_box(bytes)))),
            }
        });
    }

    pub(crate) fn answer(
        &mut self,
        name: &str,
        subject: &LazyLock<Subject, impl FnOnce() -> Subject + Send>,
    ) {
        self.race("answer", name, true, || Race {
            ours: subject.our_answer(),
            peer: peer::answer(&subject.store, subject.query())
                .map(|write| subject.answering(write)),
            limit: subject.plain_read(),
        });
    }

    pub(crate) fn decode(
        &mut self,
        name: &str,
        subject: &LazyLock<Subject, impl FnOnce() -> Subject + Send>,
    ) {
        self.race("decode", name, true, || Race {
            ours: subject.our_decoding(),
            peer: peer::decode(subject.retrieval.secret(), &subject.answers)
                .map(|write| subject.decoding(write)),
            limit: subject.plain_read(),
        });
    }

    pub(crate) fn stream(
        &mut self,
        name: &str,
        subject: &LazyLock<Subject, impl FnOnce() -> Subject + Send>,
    ) {
        self.race("stream", name, true, || {
            let (answer, bytes) = (
                Answer::new(&subject.store, subject.query()).unwrap(),
                bytes_read(subject.query()),
            );
            let [whole, body] =
                [0, 128].map(|start| Kernel::best().parity(&subject.answers[0][start..]));
            let ours = move || {
                let mut sink = Parity(0);
                answer.write_to(&mut sink).unwrap();
                assert_eq!(sink.0, whole);
            };
            let peer = peer::stream(&subject.store, subject.query())
                .map(|stream| Side::new(bytes, move || assert_eq!(stream().0, body)));
            Race { ours: Side::new(bytes, ours), peer, limit: subject.plain_read() }
        });
    }

    /// ISA-L has no prime fields, so the peer here is our own XOR on the same plan.
    pub(crate) fn field(
        &mut self,
        prime: u32,
        subjects: &LazyLock<[Subject; 2], impl FnOnce() -> [Subject; 2] + Send>,
    ) {
        for (work, side) in [
            ("prime answer", Subject::our_answer as fn(&Subject) -> Side<'_>),
            ("prime decode", Subject::our_decoding),
        ] {
            self.race(work, &format!("paper, 256 MiB, mod {prime}"), true, || Race {
                ours: side(&subjects[0]),
                peer: Some(side(&subjects[1])),
                limit: subjects[0].plain_read(),
            });
        }
    }

    /// So many queries: ours in one pass, and the peer's one by one.
    pub(crate) fn layered(
        &mut self,
        size: &str,
        count: usize,
        subject: &LazyLock<Subject, impl FnOnce() -> Subject + Send>,
    ) {
        self.race(
            if count == 1 { "layered" } else { "layered batch" },
            &format!("records of {size}"),
            true,
            || {
                let queries = (0..count)
                    .map(|_| draw(&subject.plan, &subject.store).unwrap().queries()[0].clone())
                    .collect_vec();
                let expected =
                    queries.iter().map(|query| answered(&subject.store, query)).collect_vec();
                let answers = queries
                    .iter()
                    .map(|query| Answer::new(&subject.store, query).unwrap())
                    .collect_vec();
                let ours = move |outputs: &mut [MmapMut]| match &answers[..] {
                    [answer] => answer.write_into(&mut outputs[0]).unwrap(),
                    _ => Answer::write_batch(&answers.iter().collect_vec(), outputs).unwrap(),
                };
                // One by one, a few queries go at the speed of all, and take less time to measure.
                let (bytes, few) =
                    (|queries: &[Query]| queries.iter().map(bytes_read).sum(), count.min(4));
                Race {
                    ours: checked(bytes(&queries), &expected, ours),
                    peer: peer::layered(&subject.store, &queries[..few])
                        .map(|write| checked(bytes(&queries[..few]), &expected[..few], write)),
                    limit: subject.plain_read(),
                }
            },
        );
    }
}

fn checked<'a>(
    bytes: u64,
    expected: &[MmapMut],
    mut write: impl FnMut(&mut [MmapMut]) + Send + 'a,
) -> Side<'a> {
    let mut outputs = expected.iter().map(|answer| buffer(answer.len() as u64)).collect_vec();
    write(&mut outputs);
    assert!(
        outputs.iter().zip(expected).all(|(output, expected)| output[128..] == expected[128..]),
        "an answer is wrong"
    );
    Side::new(bytes, move || write(&mut outputs))
}
