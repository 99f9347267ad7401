//! Plans of buckets and short queries: what they retrieve, what their check refuses, and what a server admits.

use itertools::{Itertools, iproduct};
use pssr_catalog::{BatchLookup, BatchOptions, FetchMethod, Search};
use pssr_engine::{Answer, Decoder, Slices, Source};
use pssr_http::{Endpoint, HttpClient, Options, Replica, Settings};
use pssr_plan::{
    AnswerHeader, AnyRecords, Error, Field, Manifest, Plan, Query, Retrieval, Runs, Scheme,
    Threshold,
};

use crate::catalog_support::*;
use crate::server::start;
use crate::support::*;

fn records(count: usize, record_bytes: usize) -> Slices<Vec<u8>> {
    let bytes = noise(count * record_bytes, 1);
    let manifest = Manifest::describe_records(Field::GF256, record_bytes, &bytes).unwrap();
    Slices::new(manifest, bytes.chunks(record_bytes).map(Vec::from)).unwrap()
}

#[test]
fn any_set_or_part_of_one_is_retrieved_on_any_servers() {
    let source = records(1001, 70);
    let scattered = (0..40).map(|at| at * 25).collect_vec();
    for threshold in (2..=5).flat_map(thresholds) {
        let plan = Plan::buckets(family("full:1001,40"), threshold).unwrap();
        assert_eq!(Plan::from_bytes(&plan.to_bytes()).unwrap(), plan);
        for set in [scattered.clone(), (961..1001).collect(), vec![1000]] {
            assert_retrieves(&plan, &source, &set);
        }
    }
}

#[test]
fn the_compiler_takes_buckets_where_they_put_fewer_bytes_on_the_wire() {
    let source = records(20_000, 100);
    for (threshold, other) in
        [(basic(2), Scheme::Layered), (Threshold::new(4, 2, 1).unwrap(), Scheme::Threshold)]
    {
        let compiler = pssr_compiler::Compiler::for_threshold(threshold);
        let chosen = |compiler: &pssr_compiler::Compiler, text| {
            compiler.compile(&family(text)).unwrap().plan().scheme()
        };
        // Without a store, only the rate counts.
        assert_eq!(chosen(&compiler, "full:20000,64"), other);
        let compiler = compiler.with_manifest(source.manifest().clone());
        assert_eq!(chosen(&compiler, "full:20000,64"), Scheme::Buckets);
        assert_eq!(chosen(&compiler, "full:20000,3"), other);
    }
    assert_refused(compiler(2).with_scheme(Scheme::Buckets).compile(&family(PAPER)), "full:K,D");
}

#[test]
fn a_change_to_any_byte_of_an_answer_fails_every_demand() {
    let source = messages(&[9, 0, 4, 9, 1, 7, 3, 8, 2, 5]);
    for threshold in [basic(2), basic(3), Threshold::new(3, 2, 0).unwrap()] {
        let plan = Plan::buckets(family("full:10,5"), threshold).unwrap();
        for set in [&[1][..], &[0, 3, 5, 7, 9]] {
            let retrieval = draw(&plan, &source, set);
            let sound = answers(&source, &retrieval);
            for (server, byte) in iproduct!(0..sound.len(), AnswerHeader::BYTES..sound[0].len()) {
                let mut changed = sound.clone();
                changed[server][byte] ^= 1;
                let decoded = Decoder::new(retrieval.secret(), &changed)
                    .and_then(|decoder| decoder.to_vecs());
                assert!(decoded.is_err(), "{threshold:?} {set:?} {server} {byte}");
            }
        }
    }
}

/// `query` with `change` made to the bytes of its file, under a checksum that matches.
fn changed(query: &Query, change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let file = query.to_bytes();
    let mut body = file[..file.len() - 32].to_vec();
    change(&mut body);
    sealed(&body)
}

#[test]
fn the_checker_refuses_buckets_with_any_other_digit_key_or_seed() {
    let source = records(192, 3);
    let plan = Plan::buckets(family("full:192,5"), basic(2)).unwrap();
    let bound = || plan.bind(source.manifest()).unwrap();
    for bound in [bound(), bound().with_short_queries().unwrap()] {
        let wanted = [3, 50, 51, 100, 191];
        let retrieval = bound.draw(&bound.demand_for_members(&wanted).unwrap()).unwrap();
        let [first, second] = retrieval.queries() else { panic!("there are two servers") };
        let check = |second: Query| {
            Retrieval::from_threshold(
                source.manifest(),
                vec![first.clone(), second],
                &wanted,
                basic(2),
            )
        };
        check(second.clone()).unwrap();

        // What is still accepted has made an empty bucket carry a record, or changed bits of a key that no digit uses.
        let mut refused = 0;
        for byte in 12..second.total_bytes() as usize - 32 {
            let Ok(other) = Query::from_bytes(&changed(second, |body| body[byte] ^= 2)) else {
                continue;
            };
            match check(other) {
                Ok(accepted) => {
                    let sound = answers(&source, &accepted);
                    Decoder::new(accepted.secret(), &sound).unwrap().to_vecs().unwrap();
                }
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 60, "{refused}");
    }
}

#[test]
fn a_short_query_for_a_million_records_takes_a_few_hundred_bytes() {
    let runs = Runs::new(0..1 << 20, 32, 1).unwrap().with_short_queries(true);
    let any = pssr_plan::Digest::of(b"");
    let (queries, _) = runs.draw(basic(2)).unwrap().into_queries(any, 77, &[any]).unwrap();
    assert!(queries.iter().all(|query| query.is_short() && query.total_bytes() < 400));
    assert!(matches!(runs.draw(basic(3)), Err(Error::Invalid(_))));
}

/// Posts `query`, and returns the status.
fn status_of(url: &str, query: &[u8]) -> u16 {
    match ureq::post(format!("{url}/v1/answer")).send(query) {
        Ok(response) => response.status().as_u16(),
        Err(ureq::Error::StatusCode(status)) => status,
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn a_malformed_key_or_seed_is_refused_and_a_key_is_priced_by_its_expansion() {
    let catalog = deep_catalog();
    let server = start(&Replica::for_catalog(catalog.store().clone(), Settings::new()).unwrap());
    let store = catalog.store().manifest().id();
    let short = |records| {
        let runs = Runs::new(0..records, 4096, 1).unwrap().with_short_queries(true);
        runs.draw(basic(2)).unwrap().into_queries(store, 0, &[store]).unwrap().0.swap_remove(0)
    };
    let sound = short(200);
    assert_eq!(status_of(server.url(), &sound.to_bytes()), 200);
    // The key ends with one correction of 16 + 1 bytes, and then 16 for the leaves.
    let faults: [fn(&mut Vec<u8>); 4] = [
        |body| *body.iter_mut().nth_back(16).unwrap() |= 4,
        |body| *body.iter_mut().nth_back(32).unwrap() |= 1,
        |body| _ = body.pop(),
        |body| body.push(0),
    ];
    for fault in faults {
        assert_eq!(status_of(server.url(), &changed(&sound, fault)), 400);
    }
    let past_the_store = short(100_000);
    assert_eq!(status_of(server.url(), &past_the_store.to_bytes()), 400);
    let vast = short(1 << 25);
    assert!(vast.total_bytes() < 500 && vast.memory_bytes() > 4 << 20);
    assert_eq!(status_of(server.url(), &vast.to_bytes()), 413);

    let buckets = AnyRecords::new(0..200, 4096, 5).unwrap().draw(basic(2)).unwrap();
    let sound = buckets.into_queries(store, &[], store).unwrap().0.swap_remove(0);
    assert_eq!(status_of(server.url(), &sound.to_bytes()), 200);
    let seed = sound.buckets().unwrap().seed();
    let per_table = sound.to_bytes().windows(16).position(|bytes| bytes == seed).unwrap() + 16;
    for number in [&[0][..], &[5], &[7], &[0xff, 0xff, 0x3f], &[0xff, 0xff, 0xff, 0xff, 0x0f]] {
        let query =
            changed(&sound, |body| _ = body.splice(per_table..=per_table, number.iter().copied()));
        assert_eq!(status_of(server.url(), &query), 400, "{number:?}");
    }
    assert_eq!(
        status_of(server.url(), &changed(&sound, |body| _ = body.remove(per_table - 1))),
        400
    );
}

#[test]
fn many_keys_take_buckets_on_any_servers_unless_one_has_low_limits() {
    let rows = (0..3000).map(|number| (format!("{number:04}"), vec![number as u8; 1500]));
    let catalog = try_build(|builder| with_rows(builder, rows)).unwrap().into_catalog();
    let serve = |settings| start(&Replica::for_catalog(catalog.store().clone(), settings).unwrap());
    let servers = (0..10).map(|_| serve(Settings::new())).collect_vec();
    let thrifty =
        serve(Settings::new().with_max_work(2 * catalog.store().manifest().total_bytes()));
    let keys = (0..40).map(|number| format!("{:04}", number * 77)).collect_vec();

    let last_method = |urls: Vec<&str>, options: Options| {
        let endpoints = urls.into_iter().map(|url| Endpoint::new(url).unwrap());
        let results = HttpClient::with_options(endpoints, options).unwrap().lookup(&keys).unwrap();
        let values = results.rows().map(|row| row.value()[0]).collect_vec();
        assert_eq!(values, (0..39).map(|number| (number * 77) as u8).collect_vec());
        *results.methods().last().unwrap()
    };
    let first = |count| servers.iter().take(count).map(|server| server.url()).collect_vec();
    for (count, options) in [
        (2, Options::new()),
        (2, Options::new().with_short_queries(true)),
        (3, Options::new()),
        (4, Options::new().with_collude(2).with_spare(1)),
        (10, Options::new().with_collude(2)),
    ] {
        assert_eq!(last_method(first(count), options), FetchMethod::Buckets, "{count}");
    }
    assert_eq!(
        last_method(vec![servers[0].url(), thrifty.url()], Options::new()),
        FetchMethod::OneByOne
    );
}

#[test]
fn a_long_list_takes_several_rounds_of_bounded_size() {
    let rows = (0..2000).map(|number| (format!("{number:04}"), [number as u8; 2000]));
    let catalog = try_build(|builder| with_rows(builder, rows)).unwrap().into_catalog();
    let round_bytes = 512 << 10;
    let options = BatchOptions::new(basic(2)).with_round_bytes(round_bytes);
    for (count, method) in [(100, FetchMethod::Buckets), (2000, FetchMethod::Whole)] {
        let searches = (0..count).map(|number| Search::key(format!("{number:04}"))).collect();
        let mut batch =
            BatchLookup::new(catalog.root(), catalog.store().manifest().id(), options, searches)
                .unwrap();
        assert_eq!(batch.methods().last(), Some(&method));
        let mut rounds = Vec::new();
        while batch.queries().len() > 0 {
            let answers =
                batch.queries().map(|queries| answer_all(&catalog, queries)).collect_vec();
            rounds.push(batch.advance(&answers).unwrap());
        }
        assert!(rounds.iter().all(|pages| pages.len() as u64 <= round_bytes));
        assert!(rounds.iter().filter(|pages| !pages.is_empty()).count() > 2);
        let found = batch.finish(&rounds.concat()).unwrap();
        assert!(
            (0..count)
                .zip(found)
                .all(|(number, found)| found.entries()[0].values() == [[number as u8; 2000]])
        );
    }
}

#[test]
fn an_answer_of_buckets_is_the_same_in_one_pass_and_in_many() {
    let source = records(5000, 4096);
    let plan = Plan::buckets(family("full:5000,100"), basic(2)).unwrap();
    let retrieval = draw(&plan, &source, &[7]);
    let answer = Answer::new(&source, &retrieval.queries()[0]).unwrap();
    let whole = pool(3).install(|| answer.to_vec()).unwrap();
    assert_eq!(answer.parts(answer.pass_bytes().unwrap()).count(), 1);
    let mut in_parts = answer.header().to_bytes().to_vec();
    for part in answer.parts(50_000) {
        let mut bytes = vec![0; part.bytes()];
        answer.write_part(&part, &mut bytes).unwrap();
        in_parts.extend(bytes);
    }
    assert!(in_parts == whole);
}
