//! What servers that pool their queries, or that tamper with answers, can learn of a threshold retrieval.

use itertools::{Itertools, iproduct};
use pssr_catalog::{Lookup, Search};
use pssr_engine::{Decoder, Source};
use pssr_http::{Endpoint, HttpClient, Options, PreparedDemand, Replica, Settings};
use pssr_plan::{AnswerHeader, BoundPlan, Plan, Query, Randomness, Threshold};

use crate::catalog_support::*;
use crate::privacy::Odometer;
use crate::relay::Relay;
use crate::server::start;
use crate::support::*;

/// For each server, the weights of its one symbol.
fn weights(bound: &BoundPlan<'_>, wanted: u32, randomness: &mut dyn Randomness) -> Vec<Vec<u8>> {
    let retrieval =
        bound.draw_with(&bound.demand_for_members(&[wanted]).unwrap(), randomness).unwrap();
    let of_query = |query: &Query| query.symbols()[0].weighted().unwrap().weights().to_vec();
    retrieval.queries().iter().map(of_query).collect()
}

/// What `coalition` sees of the weights in `places`, in every draw, sorted.
fn joint(draws: &[Vec<Vec<u8>>], coalition: &[usize], places: &[usize]) -> Vec<u64> {
    let view = |draw: &Vec<Vec<u8>>| {
        let seen = iproduct!(coalition, places).map(|(&server, &place)| draw[server][place]);
        seen.fold(0, |view, weight| view << 8 | u64::from(weight))
    };
    draws.iter().map(view).sorted_unstable().collect()
}

/// Checks that no `collude` servers can tell the draws for two demands apart, and that any more can. The
/// `groups` of weights must be independent, so that the whole differs only if some group does.
fn assert_only_more_can_tell(
    threshold: Threshold,
    draws: &[Vec<Vec<Vec<u8>>>; 2],
    groups: &[&[usize]],
) {
    let collude = threshold.collude() as usize;
    for size in [collude, collude + 1] {
        for coalition in (0..threshold.servers() as usize).combinations(size) {
            let differs = |places| {
                joint(&draws[0], &coalition, places) != joint(&draws[1], &coalition, places)
            };
            assert_eq!(
                groups.iter().copied().any(differs),
                size > collude,
                "{threshold:?} {coalition:?}"
            );
        }
    }
}

#[test]
fn over_all_randomness_one_query_is_alike_for_every_demand_and_two_are_not() {
    let source = messages(&[9, 30]);
    let threshold = Threshold::new(3, 1, 1).unwrap();
    let plan = Plan::for_threshold(family("full:2,1"), threshold).unwrap();
    let bound = plan.bind(source.manifest()).unwrap();
    let draws = [0, 1].map(|wanted| {
        let mut odometer = Odometer::default();
        let mut draws = vec![weights(&bound, wanted, &mut odometer)];
        while odometer.advance() {
            draws.push(weights(&bound, wanted, &mut odometer));
        }
        draws
    });
    assert_eq!(draws[0].len(), 1 << 16);
    assert_only_more_can_tell(threshold, &draws, &[&[0, 1]]);
}

/// Gives these bytes, as many at a time as are asked for.
struct Tape(std::vec::IntoIter<u8>);

impl Randomness for Tape {
    fn below(&mut self, bound: u32) -> u32 {
        assert_eq!(1 << (8 * bound.ilog(256)), bound, "bytes would not be uniform");
        (0..bound.ilog(256)).map(|at| u32::from(self.0.next().unwrap()) << (8 * at)).sum()
    }
}

/// There are 2^64 draws here. But each of the four weights has two bytes of its own, so running through
/// those 2^16 for each gives the whole distribution.
#[test]
fn over_all_randomness_any_two_queries_are_alike_for_every_demand_and_three_are_not() {
    let source = messages(&[9, 30]);
    let threshold = Threshold::new(5, 2, 1).unwrap();
    let plan = Plan::for_threshold(family("full:2,1"), threshold).unwrap();
    let bound = plan.bind(source.manifest()).unwrap();
    let draw = |wanted, tape: Vec<u8>| weights(&bound, wanted, &mut Tape(tape.into_iter()));

    for (wanted, seed, changed) in iproduct!(0..2, 0..20, 0..8) {
        let mut tape = noise(8, seed);
        let before = draw(wanted, tape.clone());
        tape[changed] ^= 1 + seed as u8;
        for (before, after) in before.iter().zip(draw(wanted, tape)) {
            let differing = (0..4).filter(|&place| before[place] != after[place]).collect_vec();
            assert_eq!(differing, [changed % 4], "a byte must serve one weight, and no other");
        }
    }

    let draws = [0, 1].map(|wanted| {
        let tapes = iproduct!(0..=255, 0..=255).map(|(high, low)| [[high; 4], [low; 4]].concat());
        tapes.map(|tape| draw(wanted, tape)).collect()
    });
    assert_only_more_can_tell(threshold, &draws, &[&[0], &[1], &[2], &[3]]);
}

/// The sets differ in size and the files in length, so most bytes are padding or unwanted for some demand.
#[test]
fn whether_tampering_makes_a_retrieval_fail_does_not_depend_on_the_demand() {
    let source = messages(&[40, 7, 0, 41, 90, 13]);
    for numbers @ [servers, _, spare] in [[3, 2, 0], [4, 2, 0], [4, 1, 1], [6, 1, 2]] {
        let plan = threshold_plan("1 234 45 56", numbers);
        let sets = plan.family().sets().chain([vec![2], vec![5]]);
        let retrievals = sets.map(|set| draw(&plan, &source, &set)).collect_vec();
        let sound = retrievals.iter().map(|retrieval| answers(&source, retrieval)).collect_vec();
        // If all servers add the same, that changes only the part that no file is in.
        for (liars, fails) in [(spare, false), (spare + 1, true), (servers, false)] {
            for at in AnswerHeader::BYTES..sound[0][0].len() {
                for (retrieval, sound) in retrievals.iter().zip(&sound) {
                    let mut answers = sound.clone();
                    for answer in &mut answers[..liars as usize] {
                        answer[at] ^= 0x11;
                    }
                    let files = Decoder::new(retrieval.secret(), &answers)
                        .and_then(|decoder| decoder.to_vecs());
                    assert_eq!(files.is_err(), fails, "{numbers:?}, {liars} liars, byte {at}");
                }
            }
        }
    }
}

#[test]
fn too_much_tampering_fails_a_lookup_after_all_its_rounds_for_every_key() {
    let catalog = deep_catalog();
    let threshold = Threshold::new(5, 1, 1).unwrap();
    let store = catalog.store().manifest().id();
    for (key, spoilt_round, from_end) in iproduct!([0, 301, 600, 1198], 0..3, [1, 700]) {
        let mut lookup =
            Lookup::new(catalog.root(), store, threshold, Search::key(deep_key(key))).unwrap();
        for round in 0..3 {
            let mut answers = answer_all(&catalog, lookup.queries().unwrap());
            for answer in answers[..2].iter_mut().filter(|_| round == spoilt_round) {
                let at = answer.len() - from_end;
                answer[at] ^= 1;
            }
            lookup.advance(&answers).unwrap();
        }
        assert_refused(lookup.finish(), "does not match its hash");
    }
}

#[test]
fn servers_see_the_same_events_for_every_demand_while_one_refuses() {
    let source = messages(&[300, 300, 400_000, 300, 0]);
    let plan = threshold_plan("contiguous:5,2", [4, 2, 1]);
    let settings =
        [Settings::new().with_max_work(1), Settings::new(), Settings::new(), Settings::new()];
    let servers =
        settings.map(|settings| start(&Replica::new(source.clone(), &plan, settings).unwrap()));
    let relays = servers.each_ref().map(|server| Relay::new(server.url()));
    let endpoints = relays.each_ref().map(|relay| Endpoint::new(&relay.url).unwrap());
    let options =
        Options::new().with_collude(2).with_spare(1).with_wait(std::time::Duration::from_secs(600));
    let client = HttpClient::with_options(endpoints, options).unwrap();
    let watch = |names: &[&str]| {
        let download = client.download(&PreparedDemand::names(names), |_, _| {});
        (relays.each_ref().map(Relay::take_closed), download.is_ok())
    };
    let demands: [&[&str]; 5] = [&["m1", "m2"], &["m3"], &["m5"], &["m1", "m5"], &["absent"]];
    let (seen, served): (Vec<_>, Vec<_>) = demands.into_iter().map(watch).unzip();
    assert_eq!(served, [true, true, true, false, false]);
    assert!(seen.iter().all_equal(), "{seen:#?}");
}
