//! The threshold scheme without a network: what it decodes, whom it blames, and what it refuses.

use itertools::{Itertools, iproduct};
use pssr_catalog::{Lookup, Search};
use pssr_compiler::Compiler;
use pssr_engine::{Answer, Decoder, Source};
use pssr_plan::{AnswerHeader, Field, Manifest, Plan, Query, Rate, Retrieval, Scheme, Threshold};

use crate::catalog_support::*;
use crate::support::*;

const BODY: usize = AnswerHeader::BYTES;
const LENGTHS: [usize; 6] = [900, 17, 0, 900, 4000, 333];

/// The ways for one server to go wrong. Each is given a seed of its own.
const FAULTS: [fn(&mut Vec<u8>, u64); 4] = [
    |answer, _| answer.clear(),
    |answer, _| _ = answer.pop(),
    |answer, seed| {
        let at = BODY + seed as usize * 37 % (answer.len() - BODY);
        answer[at] ^= 1 + seed as u8;
    },
    |answer, seed| {
        let forged = noise(answer.len() - BODY, 100 + seed);
        answer[BODY..].copy_from_slice(&forged);
    },
];

fn originals(source: &Messages, set: &[u32]) -> Vec<Vec<u8>> {
    set.iter().map(|&message| source.slice(message).unwrap().to_vec()).collect()
}

#[test]
fn any_spare_servers_may_be_missing_or_false_and_are_named_and_one_more_is_an_error() {
    let source = messages(&LENGTHS);
    for threshold in (2..=7).flat_map(thresholds) {
        let plan = Plan::for_threshold(family("contiguous:6,2"), threshold).unwrap();
        let retrieval = draw(&plan, &source, &[3, 4]);
        let sound = answers(&source, &retrieval);
        let spare = threshold.spare() as usize;
        let victims =
            (0..=spare + 1).flat_map(|count| (0..threshold.servers()).combinations(count));
        // The last way gives each victim another fault.
        for (victims, way) in iproduct!(victims, 0..=FAULTS.len()) {
            let mut answers = sound.clone();
            for &server in &victims {
                let fault = FAULTS.get(way).unwrap_or(&FAULTS[server as usize % FAULTS.len()]);
                fault(&mut answers[server as usize], server.into());
            }
            answers.reverse();
            let outcome = Decoder::new(retrieval.secret(), &answers).and_then(|decoder| {
                let named = [&decoder.absent_servers(), decoder.false_servers()].concat();
                Ok((decoder.to_vecs()?, named.into_iter().sorted().collect_vec()))
            });
            let expected =
                (victims.len() <= spare).then(|| (originals(&source, &[3, 4]), victims.clone()));
            assert!(outcome.ok() == expected, "{threshold:?} {victims:?} {way}");
        }
    }
}

#[test]
fn false_bytes_are_found_anywhere_in_a_file_of_many_blocks() {
    let source = messages(&[1_700_001, 5, 600_000, 2_400_000]);
    for (numbers, set) in iproduct!([[3, 1, 1], [5, 1, 1], [6, 1, 2]], [[0, 1], [2, 3]]) {
        let retrieval = draw(&threshold_plan("contiguous:4,2", numbers), &source, &set);
        let sound = answers(&source, &retrieval);
        let length = sound[0].len();
        for (turn, at) in [BODY, BODY + (256 << 10), length / 2, length - 1].into_iter().enumerate()
        {
            let mut answers = sound.clone();
            let mut liars =
                (turn as u32..).map(|at| at % numbers[0]).take(numbers[2] as usize).collect_vec();
            // Two liars spoil different places, so no part of the answers shows both.
            for (&liar, at) in liars.iter().zip([at, BODY + length - 1 - at]) {
                answers[liar as usize][at] ^= 0x40;
            }
            liars.sort_unstable();
            let decoder = Decoder::new(retrieval.secret(), &answers).unwrap();
            assert_eq!(decoder.false_servers(), liars, "{numbers:?} {at}");
            assert!(decoder.to_vecs().unwrap() == originals(&source, &set));
        }
    }
}

#[test]
fn every_family_is_served_at_the_stated_rate() {
    let source = messages(&LENGTHS);
    for text in
        [PAPER, "1 234 45 56", "full:6,3", "cyclic:5,2", "blocks:6,2", "full:6,1", "full:6,6"]
    {
        let plan = threshold_plan(text, [5, 2, 1]);
        assert_eq!((plan.scheme(), plan.rate()), (Scheme::Threshold, Rate::new(2, 5)), "{text}");
        assert_eq!(Plan::from_bytes(&plan.to_bytes()).unwrap(), plan);
        let traffic = plan.bind(source.manifest()).unwrap().traffic().unwrap();
        for set in plan.family().sets() {
            assert_retrieves(&plan, &source, &set);
            let downloaded: usize =
                answers(&source, &draw(&plan, &source, &set)).iter().map(Vec::len).sum();
            assert_eq!(downloaded as u64, traffic.answer_bytes());
        }
    }
    assert_retrieves(&threshold_plan("full:6,2", [255, 100, 1]), &source, &[0, 4]);
}

#[test]
fn a_batch_of_long_classes_equals_the_reference() {
    let source = messages(&[[5000; 700], [4999; 700]].concat());
    let plan = threshold_plan("contiguous:1400,2", [6, 2, 1]);
    let queries =
        (0..6).flat_map(|at| draw(&plan, &source, &[at]).queries().to_vec()).collect_vec();
    let answers = queries.iter().map(|query| Answer::new(&source, query).unwrap()).collect_vec();
    let mut outputs =
        answers.iter().map(|answer| vec![7; answer.total_bytes() as usize]).collect_vec();
    Answer::write_batch(&answers.iter().collect_vec(), &mut outputs).unwrap();
    assert!(
        outputs.iter().zip(&answers).all(|(output, answer)| *output == answer.to_vec().unwrap())
    );
    let all = originals(&source, &(0..1400).collect_vec());
    assert!(outputs[35][BODY..] == pssr_selftest::reference::answer(&queries[35], &all));
}

#[test]
fn numbers_that_leave_no_room_are_refused_with_what_would_work() {
    assert_refused(
        Threshold::new(3, 2, 1),
        "use 4 servers or more, or keep those two to 2 together",
    );
    assert_refused(Threshold::new(2, u32::MAX, u32::MAX), "no room");
    assert_refused(Threshold::new(3, 0, 0), "at least 1 colludes");
    assert_refused(Threshold::new(40, 1, 20), "40 servers allow 2 spare");
    let compiler = Compiler::for_threshold(Threshold::new(3, 2, 0).unwrap());
    assert_refused(
        compiler.with_scheme(Scheme::Layered).compile(&family(PAPER)),
        "survives no servers",
    );
    let manifest = Manifest::describe(Field::prime(251).unwrap(), &[("a", "1")]).unwrap();
    assert_refused(
        threshold_plan("full:1,1", [3, 2, 0]).bind(&manifest),
        "needs a store over gf256",
    );
}

#[test]
fn the_checker_refuses_any_changed_weight_and_any_other_threshold() {
    let source = messages(&LENGTHS);
    let threshold = Threshold::new(5, 2, 1).unwrap();
    let retrieval = draw(&threshold_plan("full:6,1", [5, 2, 1]), &source, &[4]);
    let check = |queries: &[Query], wanted, threshold| {
        Retrieval::from_threshold(source.manifest(), queries.into(), &[wanted], threshold)
    };
    check(retrieval.queries(), 4, threshold).unwrap();
    assert_refused(check(retrieval.queries(), 3, threshold), "no symbol carries \"m4\"");
    assert_refused(
        check(retrieval.queries(), 4, Threshold::new(5, 1, 2).unwrap()),
        "does not carry",
    );
    assert_refused(check(retrieval.queries(), 4, Threshold::new(5, 2, 0).unwrap()), "do not fit");
    // The twelve weights end the query.
    for (server, from_end) in iproduct!(0..5, 1..=12) {
        let mut queries = retrieval.queries().to_vec();
        let mut bytes = queries[server].to_bytes();
        bytes.truncate(bytes.len() - 32);
        let at = bytes.len() - from_end;
        bytes[at] ^= 1;
        queries[server] = Query::from_bytes(&sealed(&bytes)).unwrap();
        assert_refused(check(&queries, 4, threshold), "does not carry one message");
    }
}

#[test]
fn a_lookup_survives_other_false_servers_in_each_round() {
    let catalog = deep_catalog();
    let store = catalog.store().manifest().id();
    for threshold in (3..=5).flat_map(thresholds).filter(|threshold| !threshold.is_basic()) {
        for (key, values) in [(300, 1), (301, 0)] {
            let search = Search::key(deep_key(key));
            let mut lookup = Lookup::new(catalog.root(), store, threshold, search).unwrap();
            let mut liars = Vec::new();
            while let Some(queries) = lookup.queries() {
                let mut answers = answer_all(&catalog, queries);
                for _ in 0..threshold.spare() {
                    let liar = liars.len() % answers.len();
                    FAULTS[3](&mut answers[liar], liar as u64);
                    liars.push(liar as u32);
                }
                lookup.advance(&answers).unwrap();
            }
            assert!(lookup.false_servers().eq(liars.into_iter().sorted().dedup()), "{threshold:?}");
            assert_eq!(lookup.finish().unwrap().entries().len(), values);
        }
    }
}
