//! The files of every released version, which must open for ever.

use std::fs;

use pssr_engine::{Answer, Decoder, Source, Store};
use pssr_plan::{AnswerHeader, Family, Kind, Manifest, Plan, Query, Retrieval, Scheme, Secret};

use crate::support::*;

fn v1(name: &str) -> Vec<u8> {
    fs::read(data("formats/v1").join(name)).unwrap()
}

#[test]
fn version_1_opens_whole() {
    let store = Store::from_bytes(v1("files.store")).unwrap();
    let manifest = Manifest::from_bytes(v1("files.manifest")).unwrap();
    store.verify(|_| {}).unwrap();
    assert_eq!(
        (store.manifest().id(), &*manifest.name(4), store.slice(1)),
        (manifest.id(), "\u{e9}", Some(&b"the second message\n"[..]))
    );
    for scheme in SCHEMES {
        let plan = Plan::from_bytes(&v1(&format!("{scheme}.plan"))).unwrap();
        assert_eq!(
            (plan.scheme(), plan.family()),
            (scheme, &Family::from_file_bytes(&v1("family.txt"), Some(&manifest)).unwrap().0)
        );
        for set in plan.family().sets() {
            assert_retrieves(&plan, &store, &set);
        }

        let queries = [1, 2]
            .map(|server| Query::from_bytes(&v1(&format!("{scheme}/query-{server}"))).unwrap());
        let retrieval = Retrieval::new(
            &manifest,
            queries.into(),
            Secret::from_bytes(&v1(&format!("{scheme}/secret"))).unwrap(),
        )
        .unwrap();
        let stored = [1, 2].map(|server| v1(&format!("{scheme}/answer-{server}")));
        assert_eq!(answers(&store, &retrieval), stored);
        assert_eq!(
            Decoder::new(retrieval.secret(), &stored).unwrap().to_vecs().unwrap(),
            [&b"alpha\n"[..], b"gamma\0\0"]
        );
    }
    let records = Store::from_bytes(v1("records.store")).unwrap();
    records.verify(|_| {}).unwrap();
    assert_eq!(
        (records.manifest().field().modulus(), records.slice(2)),
        (Some(65521), Some(&[5, 0][..]))
    );
    assert_retrieves(&Plan::from_bytes(&v1("generated.plan")).unwrap(), &records, &[0, 2]);
}

#[test]
fn version_2_opens_whole() {
    let v2 = |name: &str| fs::read(data("formats/v2").join(name)).unwrap();
    let store = Store::from_bytes(v1("files.store")).unwrap();
    let plan = Plan::from_bytes(&v2("threshold.plan")).unwrap();
    assert_eq!([plan.servers(), plan.collude(), plan.spare()], [5, 2, 1]);
    for set in plan.family().sets() {
        assert_retrieves(&plan, &store, &set);
    }

    let queries = (1..=5).map(|server| Query::from_bytes(&v2(&format!("query-{server}"))).unwrap());
    let secret = Secret::from_bytes(&v2("secret")).unwrap();
    let retrieval = Retrieval::new(store.manifest(), queries.collect(), secret).unwrap();
    let stored = [1, 2, 3, 4, 5].map(|server| v2(&format!("answer-{server}")));
    assert_eq!(answers(&store, &retrieval), stored);
    assert_eq!(
        Decoder::new(retrieval.secret(), &stored[1..]).unwrap().to_vecs().unwrap(),
        [&b"alpha\n"[..], b"gamma\0\0"]
    );

    for file in [in_version(v2("threshold.plan"), 1), in_version(v1("layered.plan"), 2)] {
        assert_refused(Plan::from_bytes(&file), "does not belong to its version");
    }
    for file in [in_version(v2("query-1"), 1), in_version(v1("layered/query-1"), 2)] {
        assert_refused(Query::from_bytes(&file), "does not belong to its version");
    }
}

#[test]
fn version_3_opens_whole() {
    let v3 = |name: &str| fs::read(data("formats/v3").join(name)).unwrap();
    let store = Store::from_bytes(v3("records.store")).unwrap();
    let plan = Plan::from_bytes(&v3("buckets.plan")).unwrap();
    assert_retrieves(&plan, &store, &[0, 1, 500, 998, 999]);

    for (folder, has_buckets, is_short) in
        [("buckets", true, false), ("short-buckets", true, true), ("short", false, true)]
    {
        let file = |name: &str| v3(&format!("{folder}/{name}"));
        let queries =
            [1, 2].map(|server| Query::from_bytes(&file(&format!("query-{server}"))).unwrap());
        assert_eq!(
            (queries[0].buckets().is_some(), queries[0].is_short()),
            (has_buckets, is_short)
        );
        let secret = Secret::from_bytes(&file("secret")).unwrap();
        let retrieval = Retrieval::new(store.manifest(), queries.into(), secret).unwrap();
        let stored = [1, 2].map(|server| file(&format!("answer-{server}")));
        assert_eq!(answers(&store, &retrieval), stored);
        assert_eq!(
            Decoder::new(retrieval.secret(), &stored).unwrap().to_vecs().unwrap(),
            [b"776\n"]
        );
    }
    assert_refused(
        Plan::from_bytes(&in_version(v3("buckets.plan"), 2)),
        "does not belong to its version",
    );
    assert_refused(
        Plan::from_bytes(&in_version(v1("layered.plan"), 3)),
        "does not belong to its version",
    );
    assert_refused(Query::from_bytes(&in_version(v3("short/query-1"), 2)), "damaged");
}

/// A file has one version, so that it has one identifier. This gives it another.
fn in_version(file: Vec<u8>, version: u8) -> Vec<u8> {
    sealed(&[&file[..8], &[version], &file[9..file.len() - 32]].concat())
}

#[test]
fn a_linear_plan_opens_and_needs_version_3() {
    let file = fs::read(data("formats/linear-v3/linear.plan")).unwrap();
    let plan = Plan::from_bytes(&file).unwrap();
    assert_eq!(
        (plan.scheme(), plan.subpackets(), plan.to_bytes()),
        (Scheme::Linear, 8, file.clone())
    );
    for set in plan.family().sets() {
        assert_retrieves(&plan, &messages(&[1001; 5]), &set);
    }
    // Every release can answer its queries, and decode with its secrets.
    let retrieval = draw(&plan, &messages(&[1001; 5]), &[0, 1]);
    assert!(retrieval.queries()[0].to_bytes().starts_with(&Kind::Query.prefix()));
    assert!(retrieval.secret().to_bytes().starts_with(&Kind::Secret.prefix()));

    assert_refused(Plan::from_bytes(&in_version(file, 1)), "does not belong to its version");
}

type Reader = fn(Vec<u8>) -> Result<(), pssr_engine::Error>;

const READERS: [(&str, Reader); 6] = [
    ("files.store", |bytes| Store::from_bytes(bytes).map(drop)),
    ("files.manifest", |bytes| Ok(Manifest::from_bytes(bytes).map(drop)?)),
    ("balanced.plan", |bytes| Ok(Plan::from_bytes(&bytes).map(drop)?)),
    ("balanced/query-1", |bytes| Ok(Query::from_bytes(&bytes).map(drop)?)),
    ("balanced/secret", |bytes| Ok(Secret::from_bytes(&bytes).map(drop)?)),
    ("balanced/answer-1", |bytes| Ok(AnswerHeader::from_bytes(&bytes).map(drop)?)),
];

#[test]
fn a_file_in_anothers_place_is_named_for_what_it_is() {
    for ((name, _), (own, read)) in
        itertools::iproduct!(READERS, READERS).filter(|(a, b)| a.0 != b.0)
    {
        assert_refused(read(v1(name)), &format!("{}, not a", Kind::of(&v1(name)).unwrap()));
        assert_refused(read(Vec::new()), &format!(" {}", Kind::of(&v1(own)).unwrap()));
        assert_refused(Family::from_file_bytes(&v1(name), None), "not a family file");
    }
}

#[test]
fn a_version_from_the_future_and_a_file_cut_short_are_refused() {
    for (name, read) in READERS {
        let mut bytes = v1(name);
        assert_refused(read(bytes[..60].to_vec()), "damaged");
        bytes[8] = 200;
        assert_refused(read(bytes), "has format version 200");
    }
}

#[test]
fn a_query_for_a_million_records_is_about_a_bit_each() {
    let mut bytes = Vec::new();
    let hashes = std::iter::repeat_n([0; 32].into(), 1_000_000).map(std::io::Result::Ok);
    pssr_plan::ManifestWriter::records(pssr_plan::Field::GF256, 1024, 1_024_000_000)
        .unwrap()
        .write(hashes, &mut bytes)
        .unwrap();
    let manifest = Manifest::from_bytes(bytes).unwrap();
    let plan = Plan::layered(family("contiguous:1000000,8"), 2).unwrap();
    let bound = plan.bind(&manifest).unwrap();
    let retrieval = bound.draw(&bound.demand(&["999999", "1000000"]).unwrap()).unwrap();
    assert!((125_000..125_400).contains(&retrieval.queries()[0].to_bytes().len()));
}

#[test]
fn a_query_cannot_reach_outside_its_store() {
    let source = messages(&[80; 5]);
    let cut = pssr_plan::Cut::new(pssr_plan::Field::GF256, 8, 64).unwrap();
    let ask = |message, subpacket, length| {
        let symbol = pssr_plan::Symbol::new(vec![pssr_plan::Term::new(message, subpacket)], length);
        Answer::new(&source, &Query::new(source.manifest().id(), 0, cut, vec![symbol])?).map(drop)
    };
    ask(4, 7, 10).unwrap();
    assert_refused(ask(5, 7, 10), "names message 6");
    assert_refused(ask(4, 8, 10), "past the 8 subpackets");
    assert_refused(ask(4, 7, 11), "no subpacket more than 10");
}
