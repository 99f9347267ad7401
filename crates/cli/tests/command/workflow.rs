//! The commands that scripts rely on, with their JSON.

use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::support::*;

fn assert_has(printed: &Value, expected: Value) {
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&printed[key], value, "{key} in {printed}"));
}

#[test]
fn a_linear_plan_is_chosen_shown_and_used() {
    let scratch = Scratch::packed(100_000, "");
    scratch.write("sets.txt", "a.txt b.txt\na.txt c.txt\nb.txt c.txt\nd.txt e.txt\n");
    assert_has(
        &scratch.json("pssr bounds sets.txt --time-limit 300 --json"),
        json!({"rate": "14/23", "linear_rate": "8/13"}),
    );
    assert_has(
        &scratch.json("pssr plan sets.txt --manifest store --time-limit 300 -o plan --json"),
        json!({"scheme": "linear", "rate": "8/13", "subpackets": 8, "subpackets_minimal": true}),
    );
    scratch.ok("pssr verify plan; pssr show plan | grep '^field'
        pssr query --plan plan --manifest store -o request c.txt b.txt
        for n in 1 2; do pssr answer store request/query-$n -o answer-$n; done
        pssr decode request/secret answer-1 answer-2 -o fetched");
    scratch.take_fetched("fetched");
    assert_eq!(
        scratch.json(
            "pssr tradeoff full:3,2 --scheme linear --time-limit 300 --max-subpackets 2 --json"
        )["frontier"],
        json!([{"subpackets": 2, "rate": "2/3", "proved": true}])
    );
}

#[test]
fn files_come_back_by_every_scheme() {
    for scheme in ["auto", "balanced", "layered", "coded", "plain"] {
        let scratch = Scratch::packed(100_000, &format!("--servers 3 --scheme {scheme}"));
        scratch.ok("pssr manifest store -o manifest
             pssr query --plan plan --manifest manifest -o request c.txt b.txt
             pssr answer store request/query-1 -o one --threads 1
             pssr answer store request/query-2 -o - > two
             pssr decode request/secret <(pssr answer store request/query-3 -o -) one two -o fetched --threads 3");
        scratch.take_fetched("fetched");
        assert_eq!(
            scratch.path("request/secret").metadata().unwrap().permissions().mode() & 0o777,
            0o600
        );
        for file in ["store", "manifest", "plan", "request/query-1", "request/secret", "one"] {
            scratch.ok(&format!("pssr verify {file}; pssr show {file}"));
            assert!(scratch.json(&format!("pssr show {file} --json"))["kind"].is_string());
        }
    }
}

#[test]
fn the_json_keys_keep_their_meaning() {
    let scratch = Scratch::packed(80, "");
    assert_has(
        &scratch.json(&format!(
            "pssr plan '{}' --scheme balanced --json",
            root().join("data/families/paper.txt").display()
        )),
        json!({"scheme": "balanced", "servers": 2, "messages": 5, "sets": 4, "demand_size": 2, "rate": "8/13", "rate_bound": "8/13",
            "symbols_per_server": 13, "subpackets": 8, "subpackets_bound": 8, "subpackets_minimal": true}),
    );
    assert_has(
        &scratch.json("pssr bounds full:5,2 --earlier --json"),
        json!({"rate_bound": "8/13", "rate": "82/135", "subpackets_bound": 82, "earlier_rate": "82/135"}),
    );
    assert_has(
        &scratch.json("pssr bounds cyclic:100,3 --json"),
        json!({"rate": null, "rate_bound_tight": true}),
    );
    assert_has(
        &scratch.json("pssr plan full:1000000,4 --json"),
        json!({"scheme": "layered", "rate": "0.500000000", "rate_rounded": true, "rate_average": true, "worst_rate": "1/2", "sets": "41666416667124999750000"}),
    );
    assert_eq!(
        scratch.json("pssr tradeoff contiguous:4,2 --json")["frontier"][1],
        json!({"subpackets": 4, "rate": "2/3", "proved": true})
    );
    assert_eq!(
        scratch.json("pssr bench --size 1MiB --json")["results"].as_array().unwrap().len(),
        5
    );
}

#[test]
fn show_prints_a_query_as_sums_and_a_secret_as_rounds() {
    let scratch = Scratch::new();
    let show = |arguments: &str| {
        scratch.ok(&format!(
            "cd '{}'; pssr show {arguments}",
            root().join("data/formats/v1").display()
        ))
    };
    let text = show("coded/query-1");
    let printed = serde_json::from_str::<Value>(&show("coded/query-1 --json")).unwrap();
    let term = |term: &Vec<u8>| {
        format!(
            "{}{}{}",
            term.get(2).map_or(String::new(), |factor| format!("{factor}*")),
            char::from(b'a' + term[0] - 1),
            term[1]
        )
    };
    let symbols: Vec<Vec<Vec<u8>>> = serde_json::from_value(printed["symbols"].clone()).unwrap();
    let sums: Vec<_> = symbols
        .iter()
        .map(|symbol| symbol.iter().map(term).collect::<Vec<_>>().join(" + "))
        .collect();
    assert_eq!(
        (text.lines().skip(2).collect::<Vec<_>>(), &printed["subpackets"]),
        (sums.iter().map(String::as_str).collect(), &json!(4))
    );
    assert!(text.contains(" + 2*b") && show("coded/secret").contains("round 2\n  "));
}

#[test]
fn a_folder_is_asked_for_by_its_label() {
    let scratch = Scratch::new();
    for name in ["asthma/p1", "asthma/-p 7", "asthma/deep/p9", "gout/p2", "loose"] {
        scratch.write(&format!("ward/{name}"), name.repeat(500));
    }
    scratch.ok("pssr pack ward -o store --write-family sets.txt
         pssr plan sets.txt --scheme layered -o plan
         pssr query --plan plan --manifest store -o request --set asthma
         for server in 1 2; do pssr answer store request/query-$server -o answer-$server; done
         pssr decode request/secret answer-* -o fetched
         diff -r ward/asthma fetched/asthma");
    assert_eq!(scratch.list("fetched"), ["asthma"]);
}

#[test]
fn a_cap_that_costs_rate_says_how_much() {
    let output =
        Scratch::new().run("pssr plan contiguous:5,2 --scheme balanced --max-subpackets 2");
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .contains("within 2 subpackets and the time limit downloads 53.85% more")
    );
}

#[test]
fn demo_runs_on_its_sample_and_on_a_folder() {
    let scratch = Scratch::packed(3000, "");
    let printed = scratch.ok("pssr demo");
    for line in [
        "8/13",
        "identical to the originals",
        "26.00 MiB, beside a store of 40.00 MiB",
        "GB/s",
        "kernel",
    ] {
        assert!(printed.contains(line), "{printed}");
    }
    assert!(scratch.ok("pssr demo files --servers 3").contains("contiguous:5,2"));
    scratch.write("one/empty", "");
    assert!(scratch.ok("pssr demo one").contains("empty (0 B), identical"));
}

#[test]
fn selftest_runs_the_seed_that_it_is_given() {
    assert!(
        Scratch::new()
            .ok("pssr selftest --seconds 0 --seed 7")
            .contains("first seed: 7\npassed: 1 seed,")
    );
}

#[test]
fn answers_of_varying_size_come_with_a_warning_and_a_way_to_fix_the_size() {
    let scratch = Scratch::packed(3000, "--scheme layered");
    let warns = |call: &str| {
        let output = scratch.run(&format!("pssr {call}"));
        assert!(output.status.success(), "{output:?}");
        output.stderr.starts_with(b"warning:")
    };
    assert!(warns("plan contiguous:5,2 --scheme layered"));
    assert!(!warns("plan contiguous:500,2 --scheme layered"));
    assert!(!warns("plan contiguous:5,2 --manifest store"));
    let query = "query --plan plan --manifest store -o request b.txt c.txt";
    assert!(warns(query));

    let traffic = scratch.json("pssr plan contiguous:5,2 --scheme layered --manifest store --json");
    for _ in 0..12 {
        assert!(!warns(&format!("{query} --fixed-size")));
        scratch.ok("for n in 1 2; do pssr answer store request/query-$n -o answer-$n; done
             pssr decode request/secret answer-* -o fetched");
        scratch.take_fetched("fetched");
        let received = scratch.read("answer-1").len() + scratch.read("answer-2").len();
        assert_eq!(received, traffic["traffic"]["worst_answer_bytes"]);
    }
}

#[test]
fn a_server_of_a_few_files_publishes_a_plan_whose_answers_never_vary() {
    let scratch = Scratch::packed(100_000, "");
    let server = scratch.serve("store");
    let listing = scratch.json(&format!("pssr ls --server {} --json", server.url));
    assert_has(
        &listing["plan"],
        json!({"scheme": "balanced", "rate": "16/31", "rate_average": false}),
    );
}
