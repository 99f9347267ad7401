//! What a server can learn from a lookup: by reading its queries, by watching, and by tampering.

use itertools::{Itertools, iproduct};
use pssr_catalog::{Catalog, Error, Lookup, Search};
use pssr_http::{HttpClient, Replica, Settings};
use pssr_plan::{AnswerHeader, Randomness, Threshold};
use rand::prelude::*;

use crate::catalog_support::*;
use crate::privacy::can_be_told_apart;
use crate::relay::{Relay, requests};
use crate::server::start;
use crate::support::*;

/// Present, absent, the first, the last, below all, above all, and too long for the window.
fn keys() -> [String; 7] {
    [
        deep_key(300),
        deep_key(301),
        deep_key(0),
        deep_key(1198),
        "a".into(),
        "z".into(),
        deep_key(600),
    ]
}

fn begin(catalog: &Catalog, servers: u32, key: &str, randomness: &mut dyn Randomness) -> Lookup {
    let store = catalog.store().manifest().id();
    Lookup::with_randomness(catalog.root(), store, basic(servers), Search::key(key), randomness)
        .unwrap()
}

/// For each round and each server, whether its queries tell the first key from the last.
fn leaks(catalog: &Catalog, servers: u32, randomness: &mut dyn Randomness) -> Vec<Vec<bool>> {
    let [first, last] = [0, 1198].map(|number| {
        let mut samples = vec![vec![Vec::new(); servers as usize]; 3];
        for _ in 0..600 {
            let mut lookup = begin(catalog, servers, &deep_key(number), randomness);
            for round in &mut samples {
                let queries = lookup.queries().unwrap();
                round
                    .iter_mut()
                    .zip(queries)
                    .for_each(|(sample, query)| sample.push(query.to_bytes()));
                lookup.advance(&answer_all(catalog, queries)).unwrap();
            }
        }
        samples
    });
    let by_server = |(first, last): (&Vec<Vec<_>>, &Vec<Vec<_>>)| {
        first.iter().zip(last).map(|(first, last)| can_be_told_apart([first, last])).collect()
    };
    first.iter().zip(&last).map(by_server).collect()
}

#[test]
fn no_round_shows_the_key_unless_its_randomness_is_weak() {
    /// Gives each bit as 1 only once in four times.
    struct Leaning(Seeded);
    impl Randomness for Leaning {
        fn below(&mut self, bound: u32) -> u32 {
            self.0.below(bound) & self.0.below(bound)
        }
    }
    let catalog = deep_catalog();
    let seeded = || Seeded(StdRng::seed_from_u64(1));
    for servers in [2, 3] {
        assert!(!leaks(&catalog, servers, &mut seeded()).concat().contains(&true));
    }
    assert!(leaks(&catalog, 2, &mut Leaning(seeded())).iter().all(|round| round[1]));
}

#[test]
fn a_server_sees_the_same_events_for_every_key() {
    let catalog = deep_catalog();
    let servers = [0, 1]
        .map(|_| start(&Replica::for_catalog(catalog.store().clone(), Settings::new()).unwrap()));
    let relays = servers.each_ref().map(|server| Relay::new(server.url()));
    let client = HttpClient::new(relays.iter().map(|relay| &relay.url)).unwrap();
    let watch = |searches: &[Search]| {
        let found =
            client.search(searches).map(|findings| findings.found()[0].entries().len()).ok();
        (relays.each_ref().map(Relay::take_closed), found)
    };

    let (seen, found): (Vec<_>, Vec<_>) =
        keys().iter().map(|key| watch(&[Search::key(key)])).unzip();
    assert_eq!(found, [Some(1), Some(0), Some(1), Some(1), Some(0), Some(0), None]);
    let rounds = ["POST /v1/answer"; 3];
    assert_eq!(requests(&seen[0][0]), [[&["GET /v1/info", "GET /v1/root"][..], &rounds].concat()]);
    assert!(seen.iter().all_equal(), "{seen:#?}");

    // A key that fails stops none of those that come after it, even in a later group.
    let many = |first: &String| [vec![Search::key(first)], vec![Search::prefix("k"); 20]].concat();
    assert!(keys().iter().map(|key| watch(&many(key)).0).all_equal());
}

/// With one byte of one answer changed. Returns the rounds that were made, and the error.
fn tampered(
    catalog: &Catalog,
    servers: u32,
    key: &str,
    [round, server, byte]: [usize; 3],
) -> (usize, Error) {
    let mut lookup = begin(catalog, servers, key, &mut Seeded(StdRng::seed_from_u64(byte as u64)));
    let mut rounds = 0;
    while let Some(queries) = lookup.queries() {
        let mut answers = answer_all(catalog, queries);
        if rounds == round {
            answers[server][byte] ^= 1 << (byte % 8);
        }
        rounds += 1;
        if let Err(error) = lookup.advance(&answers) {
            return (rounds, error);
        }
    }
    (rounds, lookup.finish().expect_err("a changed answer was accepted"))
}

#[test]
fn any_changed_byte_fails_the_lookup_of_every_key_alike() {
    let catalog = deep_catalog();
    // On four servers a page is not whole subpackets, so the last byte of a symbol may be padding.
    for (servers, round) in iproduct!([2, 4], 0..3) {
        let symbol_bytes = (catalog.root().page_bytes() as usize).div_ceil(servers as usize - 1);
        let ends = [0, symbol_bytes - 1, symbol_bytes, 2 * symbol_bytes - 1]
            .map(|at| AnswerHeader::BYTES + at);
        let bytes = (0..ends[3]).step_by(397).chain(ends);
        for (server, byte) in iproduct!(0..servers as usize, bytes) {
            let outcomes =
                keys().map(|key| tampered(&catalog, servers, &key, [round, server, byte]));
            let (rounds, error) = outcomes
                .iter()
                .map(|(rounds, error)| (*rounds, error.to_string()))
                .all_equal_value()
                .unwrap();
            assert!(
                byte < AnswerHeader::BYTES || (rounds == 3 && error.contains("its hash")),
                "{error}"
            );
        }
    }
}

#[test]
fn every_single_byte_of_an_answer_is_checked() {
    let catalog = try_build(|builder| {
        with_rows(builder, (0..500).map(|number| (format!("{number:04}"), [0; 30])))
    });
    let catalog = catalog.unwrap().into_catalog();
    for (server, key) in iproduct!(0..2, ["0007", "absent"]) {
        for byte in 0..AnswerHeader::BYTES + catalog.root().page_bytes() as usize {
            let (_, error) = tampered(&catalog, 2, key, [0, server, byte]);
            assert_eq!(matches!(error, Error::Tampered), byte >= AnswerHeader::BYTES);
        }
    }
}

/// Two servers of four may collude, and only one is spare. They spoil the first slot that the first
/// round brings, and one of them lies again in the second. The decoder works less if it can find that one out.
#[test]
fn a_spoilt_slot_does_not_decide_whether_a_later_lie_is_found_out() {
    let catalog = deep_catalog();
    let store = catalog.store().manifest().id();
    let threshold = Threshold::new(4, 2, 1).unwrap();
    for number in (0..1200).step_by(14) {
        let search = Search::key(deep_key(number));
        let mut lookup = Lookup::new(catalog.root(), store, threshold, search).unwrap();
        for liars in [2, 1, 0] {
            let mut answers = answer_all(&catalog, lookup.queries().unwrap());
            for answer in &mut answers[..liars] {
                answer[AnswerHeader::BYTES] ^= 1;
            }
            lookup.advance(&answers).unwrap();
        }
        assert_eq!(lookup.false_servers().count(), 0, "{number}");
        assert!(matches!(lookup.finish(), Err(Error::Tampered)));
    }
}

#[test]
fn debug_output_shows_no_key() {
    let catalog =
        try_build(|builder| with_rows(builder, [("secret", "hidden")])).unwrap().into_catalog();
    let lookup = begin(&catalog, 2, "secret", &mut Seeded(StdRng::seed_from_u64(1)));
    let found = look_up(&catalog, 2, Search::key("secret")).unwrap();
    let shown = format!("{lookup:?} {found:?} {:?}", Search::key("secret"));
    assert!(["Lookup", "Entry", "Search"].iter().all(|name| shown.contains(name)), "{shown}");
    assert!(["secret", "115, 101", "104, 105"].iter().all(|word| !shown.contains(word)), "{shown}");
}
