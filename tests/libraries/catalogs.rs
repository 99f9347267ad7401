//! Catalogs, compared with a `BTreeMap` of the same rows.

use std::collections::BTreeMap;

use itertools::Itertools;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use pssr_catalog::{Catalog, Error, Found, Lookup, Root, Search};
use pssr_engine::Store;

use crate::catalog_support::*;
use crate::support::*;

type Rows = Vec<(Vec<u8>, Vec<u8>)>;
type Model = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;

/// Few letters make repeats and prefixes common, and a long shared start makes the tree deep.
fn key(shared: usize) -> impl Strategy<Value = Vec<u8>> {
    let letters = prop::collection::vec(prop::sample::select(&[0, b'a', b'b', 255][..]), 1..6);
    letters.prop_map(move |letters| [vec![b'k'; shared], letters].concat())
}

fn rows(shared: usize) -> impl Strategy<Value = Rows> {
    let length =
        prop_oneof![4 => Just(0), 12 => 0..40usize, 3 => 400..700usize, 1 => 3000..14_000usize];
    let value = (length, any::<u64>()).prop_map(|(length, seed)| noise(length, seed));
    prop_oneof![1 => 0..3usize, 4 => 0..700usize]
        .prop_flat_map(move |count| prop::collection::vec((key(shared), value.clone()), count))
}

fn shared_bytes() -> impl Strategy<Value = usize> {
    prop::sample::select(&[0, 7, 20, 1019][..])
}

fn model(rows: &Rows) -> Model {
    rows.iter().cloned().into_group_map().into_iter().collect()
}

fn listed(found: &Found) -> Vec<(Vec<u8>, Vec<Vec<u8>>)> {
    found.entries().iter().map(|entry| (entry.key().into(), entry.values().into())).collect()
}

fn build(rows: &Rows) -> Catalog {
    try_build(|builder| with_rows(builder, rows.clone())).unwrap().into_catalog()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn every_key_is_found_and_any_other_is_absent(
        (rows, others) in shared_bytes().prop_flat_map(|shared| (rows(shared), prop::collection::vec(key(shared), 20))),
        servers in 2..=4u32,
    ) {
        let catalog = build(&rows);
        let model = model(&rows);
        catalog.verify().unwrap();
        prop_assert_eq!((catalog.root().keys(), catalog.root().rows()), (model.len() as u64, rows.len() as u64));
        let edges = [vec![], vec![0], vec![255; 2000]];
        for key in model.keys().chain(&others).chain(&edges) {
            let found = look_up(&catalog, servers, Search::key(key)).unwrap();
            let expected = model.get(key).map(|values| (key.clone(), values.clone()));
            prop_assert!(found.is_complete() && listed(&found) == Vec::from_iter(expected));
        }
    }

    #[test]
    fn a_range_or_a_prefix_is_found_from_its_start_and_is_complete_only_if_it_is(
        (rows, bounds) in shared_bytes().prop_flat_map(|shared| (rows(shared), prop::collection::vec((key(shared), key(shared)), 20))),
    ) {
        let catalog = build(&rows);
        let model = model(&rows);
        for (first, last) in bounds {
            let from_first = || model.range(first.clone()..).map(|(key, values)| (key.clone(), values.clone()));
            for (search, expected) in [
                (Search::range(&first, &last), from_first().take_while(|(key, _)| *key <= last).collect_vec()),
                (Search::prefix(&first), from_first().take_while(|(key, _)| key.starts_with(&first)).collect_vec()),
            ] {
                let found = look_up(&catalog, 2, search.clone()).unwrap();
                prop_assert!(expected.starts_with(&listed(&found)));
                prop_assert!(!found.is_complete() || found.entries().len() == expected.len());
                let whole = look_up(&catalog, 2, search.with_window(8 << 20)).unwrap();
                prop_assert!(whole.is_complete() && listed(&whole) == expected);
            }
        }
    }

    #[test]
    fn an_entry_beyond_the_window_names_one_that_holds_it(rows in shared_bytes().prop_flat_map(rows), window in 1..9000u64) {
        let catalog = try_build(|builder| with_rows(builder.with_window(window)?, rows.clone())).unwrap().into_catalog();
        for (key, values) in model(&rows) {
            let found = match look_up(&catalog, 2, Search::key(&key)) {
                Err(Error::Window { needed, .. }) if needed > window => look_up(&catalog, 2, Search::key(&key).with_window(needed)),
                other => other,
            };
            prop_assert!(listed(&found.unwrap()) == [(key, values)]);
        }
    }

    #[test]
    fn the_same_rows_give_the_same_bytes_in_any_memory_and_as_changes(
        (old, new, deleted) in shared_bytes().prop_flat_map(|shared| (rows(shared), rows(shared), prop::collection::vec(key(shared), 0..200))),
        memory in 1..100_000usize,
    ) {
        let added = model(&new);
        let deleted = deleted.into_iter().filter(|key| !added.contains_key(key)).collect_vec();
        let kept = old.iter().filter(|(key, _)| !added.contains_key(key) && !deleted.contains(key));
        let at_once = build(&kept.chain(&new).cloned().collect());
        let changed = try_build(|builder| {
            let mut builder = builder.with_memory(memory).with_earlier(build(&old))?;
            deleted.iter().try_for_each(|key| builder.delete(key))?;
            with_rows(builder, new.clone())
        });
        let changed = changed.unwrap();
        prop_assert_eq!(changed.catalog().store().manifest().id(), at_once.store().manifest().id());
        let old = model(&old);
        prop_assert_eq!(changed.replaced(), added.keys().filter(|key| old.contains_key(*key)).count() as u64);
        prop_assert_eq!(changed.deleted() + changed.never_there(), deleted.iter().unique().count() as u64);
    }
}

#[test]
fn a_catalog_that_loses_its_longest_entry_gets_the_pages_that_suit_the_rest() {
    let short: Rows =
        (0..900u32).map(|number| (number.to_be_bytes().into(), vec![0; 50])).collect();
    let with_long = build(&[&short[..], &[(b"long".into(), vec![0; 900])]].concat());
    let without = build(&short);
    assert!(with_long.root().page_bytes() > without.root().page_bytes());
    let changed = try_build(|builder| {
        let mut builder = builder.with_earlier(with_long)?;
        builder.delete("long").map(|()| builder)
    });
    assert_eq!(changed.unwrap().catalog().root().id(), without.root().id());
}

#[test]
fn a_lookup_among_a_million_rows_costs_what_is_stated_and_under_48_kib() {
    let key =
        |number: u32| pssr_plan::Digest::of(&number.to_le_bytes()).to_string()[..40].to_owned();
    let rows = (0..1_000_000).map(|number| (key(number), number.to_string()));
    let catalog = try_build(|builder| with_rows(builder, rows)).unwrap().into_catalog();
    let search = Search::key(key(777_777));
    let cost = Lookup::cost(catalog.root(), basic(2), &search).unwrap();
    let mut lookup =
        Lookup::new(catalog.root(), catalog.store().manifest().id(), basic(2), search).unwrap();
    let mut bytes = 0;
    while let Some(queries) = lookup.queries() {
        let answers = answer_all(&catalog, queries);
        bytes += queries.iter().map(|query| query.to_bytes().len()).sum::<usize>()
            + answers.concat().len();
        lookup.advance(&answers).unwrap();
    }
    assert_eq!(lookup.finish().unwrap().entries()[0].values(), [b"777777"]);
    assert!(bytes as u64 == cost.total_bytes() && bytes < 48 << 10, "{bytes}");
}

#[test]
fn what_is_past_a_limit_or_contradicts_itself_leaves_no_catalog() {
    let build = |rows: &[(&[u8], &[u8])]| try_build(|builder| with_rows(builder, rows.to_vec()));
    assert_refused(build(&[(b"", b"")]), "the key is missing");
    assert_refused(build(&[(&[1; 1025], b"")]), "the key has 1025 bytes, and the limit is 1024");
    let half = vec![0; 32 << 20];
    assert_refused(build(&[(b"a", &half), (b"a", &half)]), "the key \"a\" has rows of over");
    let both = try_build(|mut builder| builder.delete("a").and(with_rows(builder, [("a", "")])));
    assert_refused(both, "the key \"a\" is both given and deleted");
}

#[test]
fn damage_in_an_earlier_catalog_is_not_carried_into_a_new_one() {
    let mut file = std::fs::read(data("formats/catalog-v1/table.store")).unwrap();
    let at = file.windows(4).position(|bytes| bytes == b"1815").unwrap();
    file[at] = b'2';
    let damaged = Catalog::from_store(&Store::from_bytes(file).unwrap()).unwrap().unwrap();
    assert_refused(damaged.verify(), "its pages are not those that its entries give");
    assert_refused(try_build(|builder| builder.with_earlier(damaged)), "does not match its hash");
}

#[test]
fn version_1_of_a_catalog_opens_whole() {
    let open = |name: &str| {
        let catalog = Catalog::open(data("formats/catalog-v1").join(name)).unwrap();
        catalog.store().verify(|_| {}).unwrap();
        catalog.verify().unwrap();
        catalog
    };
    let table = open("table.store");
    let found = look_up(&table, 2, Search::key("ada")).unwrap();
    let schema = table.root().schema();
    let rows = found.entries()[0].values().iter().map(|value| schema.cells(b"ada", value).unwrap());
    assert_eq!(schema.columns(), ["born", "name", "note"]);
    assert_eq!(rows.collect_vec(), [["1815", "ada", "two\nlines"], ["1980", "ada", ""]]);
    let root = std::fs::read(data("formats/catalog-v1/table.root")).unwrap();
    assert_eq!(Root::from_bytes(&root).unwrap().id(), table.root().id());

    let deep = open("deep.store");
    assert_eq!(Lookup::cost(deep.root(), basic(2), &Search::key("")).unwrap().rounds(), 2);
    for number in 1..=200 {
        let found = look_up(&deep, 2, Search::key(deep_key(number))).unwrap();
        assert_eq!(found.entries().len(), 1);
    }

    let mut future = root.clone();
    future[8] = 3;
    assert_refused(Root::from_bytes(&future), "has format version 3");
    assert_refused(Root::from_bytes(&root[..60]), "damaged");
    assert!(Root::find_in(&messages(&[4096; 3])).unwrap().is_none());
}

#[test]
fn version_2_of_a_catalog_opens_whole() {
    let catalog = Catalog::open(data("formats/catalog-v2/any-case.store")).unwrap();
    catalog.store().verify(|_| {}).unwrap();
    catalog.verify().unwrap();
    let schema = catalog.root().schema();
    assert!(schema.ignores_case());
    let rows = |key| {
        let found = look_up(&catalog, 2, Search::key(key)).unwrap();
        let rows = found.entries()[0].rows();
        rows.map(|(key, value)| schema.cells(key, value).unwrap().join(",")).collect_vec()
    };
    assert_eq!(rows("aDa"), ["1815,Ada", "1980,ADA", "2001,ada"]);
    assert_eq!(rows("GAUSS"), ["1777,Gau\u{df}"]);
    let root = std::fs::read(data("formats/catalog-v2/any-case.root")).unwrap();
    assert_eq!(Root::from_bytes(&root).unwrap().id(), catalog.root().id());
}
