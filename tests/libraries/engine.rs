//! Answers and decoding at sizes that take several stripes and threads.

use std::io::{self, Write};

use itertools::{Itertools, iproduct};
use pssr_engine::{Answer, Cancel, Decoder, Error, Packer, Slices, Source, Strategy, Work};
use pssr_plan::{AnswerHeader, Field, Manifest, Plan, Scheme};
use pssr_selftest::reference;

use crate::support::*;

#[test]
fn long_unequal_messages_equal_the_reference_on_any_number_of_threads() {
    let source = messages(&[(13 << 20) + 1, 0, 9 << 20, (11 << 20) - 3, 12_345]);
    let slices = (0..5).map(|message| source.slice(message).unwrap()).collect_vec();
    for scheme in SCHEMES {
        let plan = plan(PAPER, 2, scheme);
        let query = draw(&plan, &source, &[0, 2]).queries()[0].clone();
        let answer = Answer::new(&source, &query).unwrap();
        let expected = reference::answer(&query, &slices);
        for threads in [1, 2, 5] {
            pool(threads).install(|| {
                let mut streamed = Vec::new();
                answer.write_to(&mut streamed).unwrap();
                assert!(
                    streamed[AnswerHeader::BYTES..] == expected
                        && answer.to_vec().unwrap() == streamed,
                    "{scheme} on {threads}"
                );
                assert_retrieves(&plan, &source, &[0, 2]);
            });
        }
    }
}

#[test]
fn long_messages_over_each_prime_come_back() {
    for (prime, scheme) in
        iproduct!([251, 65521, 2147483647, 2013265921], [Scheme::Balanced, Scheme::Layered])
    {
        let field = Field::prime(prime).unwrap();
        let element = |word: &[u8; 4]| {
            (u32::from_le_bytes(*word) % prime).to_le_bytes().into_iter().take(field.width())
        };
        let files = (0..5)
            .map(|at| {
                (
                    format!("m{at}"),
                    noise(5_000_004, at).as_chunks().0.iter().flat_map(element).collect_vec(),
                )
            })
            .collect_vec();
        let source = Slices::new(
            Manifest::describe(field, &files).unwrap(),
            files.iter().map(|(_, bytes)| bytes),
        )
        .unwrap();
        assert_retrieves(&plan(PAPER, 3, scheme), &source, &[3, 4]);
    }
}

#[test]
fn answers_to_messages_of_8_mib_are_within_a_thousandth_of_the_rate() {
    let source = messages(&[8 << 20; 7]);
    for (text, scheme) in [
        (PAPER, Scheme::Balanced),
        ("full:5,2", Scheme::Balanced),
        ("cyclic:7,2", Scheme::Balanced),
        ("full:5,3", Scheme::Coded),
    ] {
        let plan = plan(text, 2, scheme);
        let total: usize =
            answers(&source, &draw(&plan, &source, &plan.family().sets().next().unwrap()))
                .iter()
                .map(Vec::len)
                .sum();
        let ideal =
            f64::from(plan.family().demand_size()) * f64::from(8 << 20) / plan.rate().to_f64();
        assert!((1.0..=1.001).contains(&(total as f64 / ideal)), "{text}");
    }
}

#[test]
fn what_the_manifest_shows_to_be_zero_is_not_sent() {
    let even = messages(&[80_000; 5]);
    let uneven = messages(&[80_000, 8, 8, 8, 8]);
    for scheme in [Scheme::Balanced, Scheme::Layered] {
        let plan = plan(PAPER, 2, scheme);
        let worst = |source: &Messages| {
            plan.bind(source.manifest()).unwrap().traffic().unwrap().worst_answer_bytes()
        };
        assert!(worst(&uneven) < worst(&even) * 6 / 10, "{scheme}");
        assert!(
            answers(&uneven, &draw(&plan, &uneven, &[0, 2])).concat().len() as u64
                <= worst(&uneven)
        );
    }
}

#[test]
fn a_batch_equals_its_answers_one_by_one() {
    for (count, length, servers, queries) in
        [(70_000, 33, 2, 32), (3000, 4097, 3, 9), (300, 70, 2, 300), (6, 700_000, 2, 5)]
    {
        let source = messages(&vec![length; count]);
        let plan = Plan::layered(family(&format!("contiguous:{count},2")), servers).unwrap();
        let answers = (0..queries)
            .map(|_| Answer::new(&source, &draw(&plan, &source, &[0, 1]).queries()[0]).unwrap())
            .collect_vec();
        let mut outputs =
            answers.iter().map(|answer| vec![0xff; answer.total_bytes() as usize]).collect_vec();
        pool(3)
            .install(|| Answer::write_batch(&answers.iter().collect_vec(), &mut outputs))
            .unwrap();
        assert!(
            answers.iter().map(|answer| answer.to_vec().unwrap()).eq(outputs),
            "{count} of {length}"
        );
    }
}

/// Each shape takes another way through the engine: records in registers, as rows or looked up, and
/// several symbols interleaved, through tables or merged.
#[test]
fn layered_answers_on_records_of_any_shape_equal_the_reference_alone_and_in_batches() {
    let folder = tempfile::tempdir().unwrap();
    for (records, length, generator, size, servers) in [
        (70_001, 8, "contiguous", 1, 2),
        (70_001, 32, "cyclic", 8, 2),
        (30_000, 33, "contiguous", 3, 3),
        (30_000, 100, "full", 7, 2),
        (9_000, 200, "blocks", 2, 6),
        (9_000, 64, "contiguous", 1, 10),
        (2_000, 4_100, "full", 8, 3),
        (1_500, 4_096, "full", 16, 2),
        (80, 300_000, "full", 4, 2),
    ] {
        let bytes = noise(records * length - 3, 1);
        std::fs::write(folder.path().join("input"), &bytes).unwrap();
        let packer = Packer::new().with_record_bytes(length as u64);
        let store = packer
            .pack(folder.path().join("input"), folder.path().join("store"), |_, _| {})
            .unwrap();
        let plan =
            Plan::layered(family(&format!("{generator}:{records},{size}")), servers).unwrap();
        let queries = (0..5).map(|_| draw(&plan, &store, &[0]).queries()[0].clone()).collect_vec();
        let slices = bytes.chunks(length).collect_vec();
        let expected = reference::answer(&queries[0], &slices);

        let answers = queries.iter().map(|query| Answer::new(&store, query).unwrap()).collect_vec();
        let alone = answers.iter().map(|answer| answer.to_vec().unwrap()).collect_vec();
        assert!(alone[0][AnswerHeader::BYTES..] == expected, "{}", plan.family());
        for threads in [1, 3] {
            let mut outputs = alone.iter().map(|answer| vec![0xff; answer.len()]).collect_vec();
            let mut streamed = Vec::new();
            pool(threads).install(|| {
                Answer::write_batch(&answers.iter().collect_vec(), &mut outputs).unwrap();
                answers[0].write_to(&mut streamed).unwrap();
            });
            assert!(outputs == alone && streamed == alone[0], "{} on {threads}", plan.family());
        }
        assert_retrieves(&plan, &store, &[records as u32 - 1]);
    }
}

/// The answers and the files are large enough to be stored past the cache.
#[test]
fn every_strategy_gives_the_same_bytes_and_the_engine_picks_one() {
    let source = messages(&[(11 << 20) + 5; 5]);
    for scheme in [Scheme::Balanced, Scheme::Coded] {
        let retrieval = draw(&plan(PAPER, 2, scheme), &source, &[0, 2]);
        let answers = answers(&source, &retrieval);
        for strategy in Strategy::all() {
            let answer =
                Answer::new(&source, &retrieval.queries()[0]).unwrap().with_strategy(strategy);
            assert!(answer.to_vec().unwrap() == answers[0], "{scheme} by {strategy}");
            let decoder =
                Decoder::new(retrieval.secret(), &answers).unwrap().with_strategy(strategy);
            assert!(
                decoder.to_vecs().unwrap()[1] == source.slice(2).unwrap(),
                "{scheme} by {strategy}"
            );
        }
    }
    assert_eq!(Work::Answer.strategy().is_some(), Strategy::from_env().unwrap().is_none());
}

#[test]
fn no_retrieval_costs_more_than_the_stated_most() {
    let source = messages(&[900, 17, 0, 900, 4000]);
    for (scheme, servers) in iproduct!(SCHEMES, 2..=3) {
        let plan = plan(PAPER, servers, scheme);
        let most = pssr_engine::most_cost(&plan.bind(source.manifest()).unwrap()).unwrap();
        let cost = |_| {
            let retrieval = draw(&plan, &source, &[0, 2]);
            retrieval
                .queries()
                .iter()
                .map(|query| Answer::new(&source, query).unwrap().cost())
                .sum::<u64>()
        };
        let highest = (0..100).map(cost).max().unwrap();
        assert!((most / 2..=most).contains(&highest), "{scheme}: {highest} of {most}");
    }
}

#[test]
fn a_decoder_takes_answers_in_any_order_and_names_what_is_wrong_with_one() {
    let plan = plan(PAPER, 2, Scheme::Balanced);
    let source = messages(&[800; 5]);
    let elsewhere = messages(&[800; 6]);
    let retrieval = draw(&plan, &source, &[0, 2]);
    let [first, second] = &answers(&source, &retrieval)[..] else { panic!() };
    let decode = |answers: &[&[u8]]| Decoder::new(retrieval.secret(), answers)?.to_vecs();
    assert_eq!(decode(&[second, first]).unwrap()[1], source.slice(2).unwrap());

    let range =
        Answer::new(&source, &retrieval.queries()[1]).unwrap().with_stripes(1..2).to_vec().unwrap();
    let corrupted = [&second[..128], &vec![7; second.len() - 128]].concat();
    assert_refused(decode(&[first]), "the answer of server 2 is missing");
    for (wrong, cause) in [
        (&first[..], "it repeats the answer of server 1"),
        (&second[..second.len() - 1], "cut short"),
        (&second[..50], "cut short"),
        (&[second, &[0][..]].concat(), "too long"),
        (&range, "only some of the stripes"),
        (&answers(&source, &draw(&plan, &source, &[0, 2]))[1], "another query"),
        (&answers(&elsewhere, &draw(&plan, &elsewhere, &[0, 2]))[1], "another store"),
        (&corrupted, "running this again tells that server"),
    ] {
        assert_refused(decode(&[first, wrong]), cause);
    }
    assert_refused(
        Answer::new(&elsewhere, &retrieval.queries()[0]),
        "the query is for another store",
    );
}

#[test]
fn a_cancel_a_failed_sink_and_a_failed_read_each_end_an_answer() {
    struct Sink<F>(F);
    impl<F: FnMut() -> io::Result<()>> Write for Sink<F> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            if bytes.len() > AnswerHeader::BYTES {
                self.0().map(|()| bytes.len())
            } else {
                Ok(bytes.len())
            }
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    struct Unreadable(Manifest);
    impl Source for Unreadable {
        fn manifest(&self) -> &Manifest {
            &self.0
        }
    }
    let source = messages(&[4 << 20; 5]);
    let query = draw(&plan(PAPER, 2, Scheme::Balanced), &source, &[0, 2]).queries()[0].clone();
    for threads in [1, 3] {
        pool(threads).install(|| {
            let answer = Answer::new(&source, &query).unwrap();
            let cancel = Cancel::new();
            assert!(matches!(
                answer.write_to(Sink(|| Err(io::ErrorKind::StorageFull.into()))),
                Err(Error::Sink(_))
            ));
            let cancelling = Sink(|| {
                cancel.trigger();
                Ok(())
            });
            assert!(matches!(
                answer.with_cancel(cancel.clone()).write_to(cancelling),
                Err(Error::Cancelled)
            ));
            assert_refused(
                Answer::new(Unreadable(source.manifest().clone()), &query)
                    .unwrap()
                    .write_to(io::sink()),
                "cannot be read",
            );
        });
    }
}
