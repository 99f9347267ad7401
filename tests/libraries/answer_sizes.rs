//! Over the network, each server's answer has one size whatever is drawn and whatever is wanted.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{Itertools, iproduct};
use pssr_engine::{Answer, Decoder, Slices, Source};
use pssr_http::{HttpClient, Replica, Settings};
use pssr_plan::{
    AnswerHeader, Field, Kind, Manifest, Plan, PreparedDemand, Query, Rate, Scheme, Threshold,
};

use super::{LENGTHS, Odometer};
use crate::relay::Relay;
use crate::server::start;
use crate::support::*;

fn answer_bytes(query: &Query) -> u64 {
    AnswerHeader::BYTES as u64 + AnswerHeader::new(query, 0..u64::MAX).body_bytes()
}

fn prepare(set: &[u32]) -> PreparedDemand {
    PreparedDemand::names(&set.iter().map(|member| format!("@{}", member + 1)).collect_vec())
}

/// With answers that may be empty, each would have one size in all 40 retrievals with a chance of 10^-5.
#[test]
fn two_files_behind_a_layered_plan_give_each_server_answers_of_one_size() {
    let source = messages(&[70_000; 2]);
    let plan = Plan::layered(family("full:2,1"), 2).unwrap();
    let serve = |_| start(&Replica::new(source.clone(), &plan, Settings::new()).unwrap());
    let servers = [0, 1].map(serve);
    let relays = servers.each_ref().map(|server| Relay::new(server.url()));
    let client = HttpClient::new(relays.each_ref().map(|relay| &relay.url)).unwrap();

    let mut sizes = BTreeSet::new();
    for (message, name) in [(0, "m1"), (1, "m2")].repeat(20) {
        let download = client.fetch([name]).unwrap();
        sizes.insert(relays.each_ref().map(|relay| relay.take_closed().last().unwrap().received));
        let files = download.decoder().unwrap().to_vecs().unwrap();
        assert!(files[0] == source.slice(message).unwrap());
    }
    assert_eq!(sizes.len(), 1, "{sizes:?}");
}

#[test]
fn over_all_randomness_sizes_are_fixed_and_queries_alike_and_every_draw_decodes() {
    let families = ["full:2,1", "full:3,1", PAPER, "full:4,2", "1 234 45 56", "12 13", "12"];
    let fields = [Field::GF256, Field::prime(251).unwrap()];
    for (text, servers, field) in iproduct!(families, 2..=3, fields) {
        let plan = plan(text, servers, Scheme::Layered);
        let source = store_over(field);
        let bound = plan.bind(source.manifest()).unwrap();
        let mut sizes = BTreeSet::new();
        let mut distributions = BTreeSet::new();
        for set in plan.family().sets().chain([vec![0]]) {
            let prepared = prepare(&set);
            let mut odometer = Odometer::default();
            let mut queries = BTreeMap::<_, u32>::new();
            loop {
                let retrieval =
                    bound.begin_with(&prepared, &mut odometer).unwrap().finish().unwrap();
                sizes.insert(retrieval.queries().iter().map(answer_bytes).collect_vec());
                for query in retrieval.queries() {
                    *queries.entry(query.to_bytes()).or_default() += 1;
                }
                // This checks the hash of each file.
                let answers = answers(&source, &retrieval);
                let files = Decoder::new(retrieval.secret(), &answers).unwrap().to_vecs().unwrap();
                assert_eq!(files.len(), set.len());
                if !odometer.advance() {
                    break;
                }
            }
            distributions.insert(queries);
        }
        assert_eq!((distributions.len(), sizes.len()), (1, 1), "{text} on {servers}: {sizes:?}");
        let total: u64 = sizes.first().unwrap().iter().sum();
        assert_eq!(total, bound.traffic().unwrap().worst_answer_bytes(), "{text} on {servers}");
    }
}

fn store_over(field: Field) -> Messages {
    let elements = |number, length| noise(length, number).iter().map(|byte| byte % 251).collect();
    let file = |(number, length)| (format!("m{number}"), elements(number, length));
    let files: Vec<(String, Vec<u8>)> = (1..).zip(LENGTHS).map(file).collect();
    let manifest = Manifest::describe(field, &files).unwrap();
    Slices::new(manifest, files.into_iter().map(|(_, bytes)| bytes)).unwrap()
}

/// A released server reads version 1, and takes its limits from the plan's fullest queries.
#[test]
fn a_query_of_fixed_size_is_in_the_first_format_and_within_the_fullest() {
    let source = messages(&[5000; 4]);
    let plan = Plan::layered(family("contiguous:4,2"), 2).unwrap();
    let bound = plan.bind(source.manifest()).unwrap();
    let fullest = bound.fullest_queries().unwrap();
    let most_cost = Answer::new(&source, &fullest[0]).unwrap().cost();
    let prepared = prepare(&[1, 2]);
    let mut odometer = Odometer::default();
    loop {
        for query in bound.begin_with(&prepared, &mut odometer).unwrap().queries() {
            assert!(query.to_bytes().starts_with(&Kind::Query.prefix()));
            assert_eq!(query.to_bytes().len(), fullest[0].to_bytes().len());
            assert!(Answer::new(&source, query).unwrap().cost() <= most_cost);
        }
        if !odometer.advance() {
            break;
        }
    }
}

#[test]
fn answers_vary_while_an_empty_symbol_has_a_chance_of_two_to_the_minus_forty() {
    let varies = |text, servers| plan(text, servers, Scheme::Layered).has_varying_answers();
    assert!(varies("full:2,1", 2) && varies("full:41,1", 2) && !varies("full:42,1", 2));
    assert!(varies("full:26,1", 3) && !varies("full:27,1", 3));
    // The chances of the classes add up.
    assert!(varies("blocks:84,2", 2) && !varies("blocks:86,2", 2));
    // With one set there is nothing to hide.
    assert!(!varies("12", 2));
    assert!(!plan("full:2,1", 2, Scheme::Coded).has_varying_answers());
}

#[test]
fn the_compiler_compares_plans_by_what_they_cost_over_the_network() {
    // On average the layered plan has the best rate there is, 2/3, and the shortest queries.
    let source = messages(&[1 << 20; 4]);
    let by_bytes = compiler(2).with_manifest(source.manifest().clone());
    let by_rate = compiler(2).with_min_rate(Rate::new(2, 3));
    for compiler in [by_bytes, by_rate] {
        let compiled = compiler.compile(&family("contiguous:4,2")).unwrap();
        assert_eq!(compiled.plan().worst_rate(), Rate::new(2, 3));
    }
}

fn default_plan(lengths: &[usize], threshold: Threshold) -> Plan {
    let file = |(number, &length)| (format!("m{number}"), vec![0; length]);
    let files = (1..).zip(lengths).map(file).collect_vec();
    Plan::default_for(&Manifest::describe(Field::GF256, &files).unwrap(), threshold).unwrap()
}

/// Servers of different releases must arrive at one plan, so these hashes may never change.
#[test]
fn the_default_plan_has_fixed_sizes_where_that_costs_little_and_never_changes() {
    let one_long = [&[1 << 20][..], &[100; 99]].concat();
    let cases: [(&[usize], Threshold, Scheme, &str); 9] = [
        (&[1 << 20], basic(2), Scheme::Layered, "d7ad1cb7dd25"),
        (&[10; 2], basic(2), Scheme::Plain, "3678bcc5bb12"),
        (&[1 << 20; 2], basic(2), Scheme::Balanced, "7111774a4194"),
        (&[1 << 20; 3], basic(3), Scheme::Balanced, "1ba81709ab41"),
        (&[1000; 30], basic(2), Scheme::Plain, "689cf0a7c70d"),
        (&[100_000; 30], basic(2), Scheme::Layered, "e174a3a905d7"),
        (&[1000; 42], basic(2), Scheme::Layered, "c6132c8b6ebf"),
        (&one_long, basic(2), Scheme::Plain, "b1a1a860ca43"),
        (&[10; 2], Threshold::new(3, 1, 1).unwrap(), Scheme::Threshold, "4a1a13c199d0"),
    ];
    let mut found = Vec::new();
    for (lengths, threshold, ..) in cases {
        let plan = default_plan(lengths, threshold);
        found.push((plan.scheme(), format!("{:.12}", plan.id())));
    }
    assert_eq!(found, cases.map(|(.., scheme, id)| (scheme, id.to_owned())));
}

#[test]
fn a_balanced_default_plan_has_the_best_rate_and_retrieves_each_file() {
    for (files, servers) in [(2, 2), (6, 2), (4, 3), (2, 5)] {
        let source = messages(&vec![400_001; files]);
        let plan = Plan::default_for(source.manifest(), basic(servers)).unwrap();
        assert_eq!(plan.scheme(), Scheme::Balanced);
        assert_eq!(plan.worst_rate(), *compiler(servers).rate_bound(plan.family()).rate());
        for set in plan.family().sets() {
            assert_retrieves(&plan, &source, &set);
        }
    }
}
