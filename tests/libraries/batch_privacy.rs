//! What a server can learn from buckets and from short queries: by reading them, by watching, and by tampering.

use itertools::{Itertools, iproduct};
use pssr_catalog::{
    BatchLookup, BatchOptions, Catalog, Error, FetchMethod, Found, Search, Undecided,
};
use pssr_http::{Endpoint, HttpClient, Options, Replica, Settings};
use pssr_plan::{AnswerHeader, AnyRecords, Buckets, Digest, Query, Randomness, Runs, Threshold};
use rand::prelude::*;

use crate::catalog_support::*;
use crate::privacy::{are_far_apart, can_be_told_apart};
use crate::relay::Relay;
use crate::server::start;
use crate::support::*;

const DRAWS: usize = 512;

fn seeded() -> Seeded {
    Seeded(StdRng::seed_from_u64(1))
}

/// Compares two samples of queries by each bit, and by the sum of each two bits.
fn bits_tell_apart(samples: [&[Vec<u8>]; 2]) -> bool {
    let column = |sample: &[Vec<u8>], bit: usize| {
        let word = |queries: &[Vec<u8>]| {
            queries
                .iter()
                .fold(0, |word, query| word << 1 | u64::from(query[bit / 8] >> (bit % 8) & 1))
        };
        sample.chunks(64).map(word).collect_vec()
    };
    // The file's constant bits make single bits a case of pairs.
    let bits = 8 * (samples[0][0].len() - 32);
    let columns =
        (0..bits).map(|bit| samples.map(|sample| column(sample, bit))).unique().collect_vec();
    columns.iter().tuple_combinations().any(|(one, other)| {
        let ones = |side: usize| {
            one[side].iter().zip(&other[side]).map(|(a, b)| (a ^ b).count_ones() as usize).sum()
        };
        are_far_apart([ones(0), ones(1)])
    })
}

#[test]
fn no_bit_of_a_short_key_follows_the_index_unless_a_control_bit_is_left_in_a_seed() {
    const DEPTH: usize = 3;
    let runs = Runs::new(0..128 << DEPTH, 1, 1).unwrap().with_short_queries(true);
    let any = Digest::of(b"");
    let randomness = &mut seeded();
    let mut sample = |index: u32, server: usize| {
        let draw = |_| {
            runs.draw_with(basic(2), randomness).unwrap().into_queries(any, index, &[any]).unwrap()
        };
        (0..DRAWS).map(draw).map(|(queries, _)| queries[server].to_bytes()).collect_vec()
    };
    // A seed that kept its control bit would have the one that corrects the child that leaves the path.
    let with_control_bits_left = |sample: &[Vec<u8>], index: u32| {
        let mut sample = sample.to_vec();
        for (query, level) in iproduct!(0..DRAWS, 0..DEPTH) {
            let query = &mut sample[query];
            let seed = query.len() - 32 - 16 - 17 * (DEPTH - level);
            let off_path = !index >> (7 + DEPTH - 1 - level) & 1;
            query[seed] |= query[seed + 16] >> off_path & 1;
        }
        sample
    };
    for (server, index) in iproduct!(0..2, [1, 128, 700, 1023]) {
        let [first, other] = [0, index].map(|index| sample(index, server));
        assert!(
            !can_be_told_apart([&first, &other]) && !bits_tell_apart([&first, &other]),
            "{index}"
        );
        let leaky = [with_control_bits_left(&first, 0), with_control_bits_left(&other, index)];
        assert_eq!(bits_tell_apart([&leaky[0], &leaky[1]]), index >= 128, "{index}");
    }
}

/// One draw's queries for `wanted`, and whether every record found a bucket.
fn draw_buckets(
    records: &AnyRecords,
    threshold: Threshold,
    wanted: &[u32],
    randomness: &mut dyn Randomness,
) -> (Vec<Query>, bool) {
    let any = Digest::of(b"");
    let wanted = wanted.iter().map(|&record| (record, any)).collect_vec();
    let drawn = records.draw_with(threshold, randomness).unwrap();
    let (queries, _, buckets) = drawn.into_queries(any, &wanted, any).unwrap();
    (queries, !buckets.contains(&None))
}

#[test]
fn buckets_show_neither_the_records_nor_how_many_unless_their_randomness_is_weak() {
    /// Gives each bit as 1 only once in eight times.
    struct Leaning(Seeded);
    impl Randomness for Leaning {
        fn below(&mut self, bound: u32) -> u32 {
            self.0.below(bound) & self.0.below(bound) & self.0.below(bound)
        }
    }
    let leaks = |threshold: Threshold, is_short, randomness: &mut dyn Randomness| {
        let records = AnyRecords::new(0..24, 6, 4).unwrap().with_short_queries(is_short);
        let views = [&[0, 1, 2, 3][..], &[5, 11, 17, 23], &[9, 9, 9, 9], &[]].map(|wanted| {
            (0..DRAWS)
                .map(|_| draw_buckets(&records, threshold, wanted, randomness).0)
                .collect_vec()
        });
        iproduct!(&views[1..], 0..threshold.servers() as usize).any(|(other, server)| {
            let [first, other] = [&views[0], other]
                .map(|draws| draws.iter().map(|queries| queries[server].to_bytes()).collect_vec());
            can_be_told_apart([&first, &other]) || bits_tell_apart([&first, &other])
        })
    };
    for (threshold, is_short) in [
        (basic(2), false),
        (basic(2), true),
        (basic(3), false),
        (Threshold::new(3, 1, 1).unwrap(), false),
    ] {
        assert!(!leaks(threshold, is_short, &mut seeded()), "{threshold:?} {is_short}");
    }
    assert!(leaks(basic(2), false, &mut Leaning(seeded())));
}

#[test]
fn the_seed_rules_no_demand_out_unless_it_is_drawn_again_after_a_failure() {
    let records = AnyRecords::new(0..32, 1, 8).unwrap().with_buckets_per_table(2);
    let suspected = [0, 2, 4, 6, 8, 10, 12, 14];
    // Eight records need all eight buckets, so a server can see that a seed with an unused one does not fit them.
    let rules_out_suspected = |buckets: &Buckets| {
        let mut dealt = Vec::new();
        iproduct!(0..Buckets::TABLES, 0..2).any(|(table, bucket)| {
            buckets.deal(table, 0..buckets.rows(), &mut dealt);
            !dealt.iter().skip(bucket).step_by(2).any(|record| suspected.contains(record))
        })
    };
    let randomness = &mut seeded();
    let mut tells_apart = |draws_again: bool| {
        are_far_apart([suspected, suspected.map(|record| record + 16)].map(|wanted| {
            let draws =
                std::iter::repeat_with(|| draw_buckets(&records, basic(2), &wanted, randomness));
            let sent = draws.filter(|&(_, is_matched)| is_matched || !draws_again).take(4000);
            sent.filter(|(queries, _)| rules_out_suspected(queries[0].buckets().unwrap())).count()
        }))
    };
    assert!(!tells_apart(false));
    assert!(tells_apart(true));
}

/// A catalog of 1,000 data pages under an index, whose keys are the even numbers below 4,000.
fn wide_catalog() -> Catalog {
    let row = |number| (wide_key(number), [number as u8; 1900]);
    try_build(|builder| with_rows(builder, (0..4000).step_by(2).map(row))).unwrap().into_catalog()
}

fn wide_key(number: usize) -> String {
    format!("{}{number:04}", "k".repeat(100))
}

/// Scattered keys, neighbours, one key repeated, and absent keys.
fn batches(count: usize) -> [Vec<Search>; 4] {
    let numbers: [&dyn Fn(usize) -> usize; 4] =
        [&|at| at * 1234 % 4000, &|at| 2 * at, &|_| 778, &|at| at * 94 + 1];
    numbers.map(|number| {
        (0..count).map(|at| Search::key(wide_key(number(at))).allowing_undecided()).collect()
    })
}

#[test]
fn a_server_sees_the_same_events_for_every_batch() {
    let catalog = wide_catalog();
    let servers = [0, 1]
        .map(|_| start(&Replica::for_catalog(catalog.store().clone(), Settings::new()).unwrap()));
    let relays = servers.each_ref().map(|server| Relay::new(server.url()));
    for is_short in [false, true] {
        let endpoints = relays.iter().map(|relay| Endpoint::new(&relay.url).unwrap());
        let client =
            HttpClient::with_options(endpoints, Options::new().with_short_queries(is_short))
                .unwrap();
        let (seen, rows): (Vec<_>, Vec<_>) = batches(40)
            .iter()
            .map(|searches| {
                let results = client.search(searches).unwrap();
                assert_eq!(results.methods(), [FetchMethod::Whole, FetchMethod::Buckets]);
                (relays.each_ref().map(Relay::take_closed), results.rows().count())
            })
            .unzip();
        assert_eq!(rows, [40, 40, 40, 0]);
        assert!(seen.iter().all_equal(), "{seen:#?}");
    }
}

/// Runs a batch in memory, with `tamper` given each round's number and its first retrieval's answers. Returns the
/// length of every query and answer, and the outcome.
fn run(
    catalog: &Catalog,
    options: BatchOptions,
    searches: Vec<Search>,
    tamper: impl Fn(u32, &mut [Vec<u8>]),
) -> (Vec<u64>, Result<Vec<Found>, Error>) {
    let store = catalog.store().manifest().id();
    let mut batch =
        BatchLookup::with_randomness(catalog.root(), store, options, searches, &mut seeded())
            .unwrap();
    let mut lengths = Vec::new();
    let mut kept = Vec::new();
    while batch.queries().len() > 0 {
        let mut answers = batch.queries().map(|queries| answer_all(catalog, queries)).collect_vec();
        lengths.extend(batch.queries().flatten().map(Query::total_bytes));
        lengths.extend(answers.iter().flatten().map(|answer| answer.len() as u64));
        tamper(batch.cost_so_far().rounds(), &mut answers[0]);
        kept.extend(batch.advance(&answers).unwrap());
    }
    (lengths, batch.finish(&kept))
}

#[test]
fn a_changed_byte_in_any_bucket_fails_every_batch_alike() {
    const BUCKETS: usize = 12;
    let catalog = deep_catalog();
    let batches = [[0, 400, 1198], [2, 4, 6], [778; 3], [1, 301, 999]];
    let batches = batches.map(|numbers| numbers.map(|number| Search::key(deep_key(number))));
    for threshold in [basic(2), basic(4), Threshold::new(3, 2, 0).unwrap()] {
        let options = BatchOptions::new(threshold).with_buckets_per_table(BUCKETS as u32 / 4);
        let (sound, outcome) = run(&catalog, options, batches[0].to_vec(), |_, _| {});
        assert!(outcome.unwrap().iter().all(|found| found.entries().len() == 1));

        // On four servers, the last byte of a symbol may be padding.
        let symbol_bytes = 4096usize.div_ceil(threshold.subpackets() as usize);
        for (number, (bucket, searches)) in iproduct!(0..BUCKETS, &batches).enumerate() {
            let round = 1 + bucket as u32 % 3;
            let server = number / 4 % threshold.servers() as usize;
            let byte = bucket * symbol_bytes + [0, 1000, symbol_bytes - 1][number / 8 % 3];
            let (lengths, outcome) = run(&catalog, options, searches.to_vec(), |now, answers| {
                answers[server][AnswerHeader::BYTES + byte] ^= u8::from(now == round);
            });
            assert!(
                lengths == sound && matches!(outcome, Err(Error::Tampered)),
                "{threshold:?} {number}"
            );
        }
    }
}

#[test]
fn keys_that_find_no_bucket_change_no_traffic_and_are_never_called_absent() {
    let catalog = wide_catalog();
    let options = BatchOptions::new(basic(2)).with_buckets_per_table(2);
    let [scattered, _, repeated, _] =
        batches(12).map(|searches| run(&catalog, options, searches, |_, _| {}));
    assert_eq!(scattered.0, repeated.0);
    assert!(repeated.1.unwrap().iter().all(|found| found.entries().len() == 1));

    // Twelve windows of two pages do not fit in eight buckets. Those that do are found all the same.
    let (found, unfetched): (Vec<_>, Vec<_>) =
        scattered.1.unwrap().into_iter().partition(|found| found.is_complete());
    assert!((2..=4).contains(&found.len()) && found.iter().all(|found| found.entries().len() == 1));
    assert!(unfetched.iter().all(|found| found.undecided() == Some(Undecided::NoBucket)));

    let strict = (0..12).map(|at| Search::key(wide_key(at * 1234 % 4000))).collect();
    assert!(matches!(
        run(&catalog, options, strict, |_, _| {}).1,
        Err(Error::Undecided(Undecided::NoBucket))
    ));
}

#[test]
fn a_key_that_finds_no_bucket_in_the_index_takes_no_page_from_another() {
    let catalog = deep_catalog();
    let options = BatchOptions::new(basic(2)).with_buckets_per_table(2);
    // The last keys repeat the first, so they are served although some before them are not.
    let numbers = (0..12).chain(0..3).map(|at| at * 98).collect_vec();
    let searches = numbers.iter().map(|&number| Search::key(deep_key(number)).allowing_undecided());
    let all_found = run(&catalog, options, searches.collect(), |_, _| {}).1.unwrap();
    assert!(all_found[12].is_complete() && !all_found[11].is_complete());
    for (found, number) in all_found.iter().zip(numbers).filter(|(found, _)| found.is_complete()) {
        assert_eq!(found.entries()[0].key(), deep_key(number).as_bytes());
    }
}

#[test]
fn a_batch_says_what_it_will_return_and_refuses_steps_out_of_order() {
    let catalog = deep_catalog();
    let start = || {
        let searches = [2, 800].map(|number| Search::key(deep_key(number))).into();
        let (root, store) = (catalog.root(), catalog.store().manifest().id());
        BatchLookup::with_randomness(
            root,
            store,
            BatchOptions::new(basic(2)),
            searches,
            &mut seeded(),
        )
        .unwrap()
    };
    assert_refused(start().advance(&[] as &[Vec<Vec<u8>>]), "answers for each retrieval");
    assert_refused(start().finish(&[]), "rounds left");

    let mut batches = [start(), start()];
    let mut kept = Vec::new();
    while batches[0].queries().len() > 0 {
        // The two have the same randomness, so the answers to one suit the other.
        let answers =
            batches[0].queries().map(|queries| answer_all(&catalog, queries)).collect_vec();
        kept.extend(batches[0].advance(&answers).unwrap());
        batches[1].advance(&answers).unwrap();
    }
    let [first, second] = batches;
    assert_eq!(first.kept_bytes(), kept.len() as u64);
    assert_eq!(first.finish(&kept).unwrap()[1].entries().len(), 1);
    assert_refused(second.finish(&kept[1..]), "not the pages");
}
