//! Compares today's command with that of each release, which `.ci/released commands` builds.

use std::collections::BTreeSet;
use std::path::Path;

use itertools::Itertools;
use serde_json::Value;

use crate::support::*;

const FIRST_RELEASE: &str = "5564d5c";
/// The release that added catalogs, shards and the threshold scheme.
const SECOND_RELEASE: &str = "1dd49fa";
const RELEASES: [&str; 2] = [FIRST_RELEASE, SECOND_RELEASE];

/// A folder in which `./old` is the command of `release`, with a store, a plan and a retrieval that it made.
fn scratch(release: &str) -> Scratch {
    let scratch = Scratch::packed(3000, "");
    let released = Path::new(BINARY).with_file_name(format!("../released/{release}/pssr"));
    scratch.ok(&format!(
        "ln -s '{}' old
        ./old pack files -o old.store; cmp store old.store
        ./old plan contiguous:5,2 -o plan; ./old manifest store -o manifest
        ./old query --plan plan --manifest manifest -o request b.txt c.txt
        for n in 1 2; do ./old answer store request/query-$n -o answer-$n; done",
        released.display()
    ));
    scratch
}

/// Each flag with its short form, whether it takes a value, and its default, as a short help lists them.
fn flags(help: &str) -> BTreeSet<String> {
    // A flag is defined where it opens a line. Elsewhere it is only mentioned.
    let is_definition = |word: &str| {
        let offset = word.as_ptr().addr() - help.as_ptr().addr();
        let before = help[..offset].rsplit('\n').next().unwrap();
        word.starts_with("--") && before.len() == "  -x, ".len()
    };
    let mut flags = BTreeSet::new();
    let mut flag = "";
    let mut words = help.split_whitespace().skip_while(|&word| word != "Options:").peekable();
    while let Some(word) = words.next().filter(|&word| word != "Example:") {
        let next = words.peek().copied().unwrap_or_default();
        if word.starts_with('-') && word.ends_with(',') && next.starts_with("--") {
            flags.insert(format!("{word} {next}"));
        } else if is_definition(word) {
            flag = word;
            flags.insert(format!("{flag}{}", if next.starts_with('<') { " VALUE" } else { "" }));
        } else if word == "[default:" && next.ends_with(']') {
            flags.insert(format!("{flag} is {next}"));
        }
    }
    flags
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn every_released_command_keeps_its_flags_and_their_defaults() {
    for release in RELEASES {
        compare_flags(&scratch(release));
    }
}

fn compare_flags(scratch: &Scratch) {
    let help = scratch.ok("./old --help");
    let listed = help.lines().take_while(|&line| line != "Options:");
    let commands = listed.filter(|line| line.starts_with("  ") && !line.starts_with("   "));
    let mut compared = 0;
    for command in
        commands.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help")
    {
        let [old, new] =
            ["./old", "pssr"].map(|binary| flags(&scratch.ok(&format!("{binary} {command} -h"))));
        assert_eq!(old.difference(&new).collect::<Vec<_>>(), [""; 0], "of {command}");
        compared += old.len();
    }
    assert!(compared > 100, "{compared}");
}

/// Where `new` lacks a key of `old`, or has another type there. With `exact`, also another value.
fn changes(path: &str, old: &Value, new: &Value, exact: bool) -> Vec<String> {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            let of_key = |(key, old)| match new.get(key) {
                Some(new) => changes(&format!("{path}.{key}"), old, new, exact),
                None => vec![format!("{path}.{key} is gone")],
            };
            old.iter().flat_map(of_key).collect()
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() || !exact => {
            old.iter().zip(new).flat_map(|(old, new)| changes(path, old, new, exact)).collect()
        }
        _ if old == new
            || (!exact && std::mem::discriminant(old) == std::mem::discriminant(new)) =>
        {
            Vec::new()
        }
        _ => vec![format!("{path} was {old}, and is {new}")],
    }
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn every_released_json_field_and_exit_status_stays() {
    for release in RELEASES {
        compare_json_and_statuses(&scratch(release));
    }
}

/// Requires that today's JSON has every key of the released command's, with the same value if `exact`.
#[track_caller]
fn compare_json(scratch: &Scratch, arguments: &str, exact: bool) {
    let [old, new] =
        ["./old", "pssr"].map(|binary| scratch.json(&format!("{binary} {arguments} --json")));
    assert_eq!(changes("", &old, &new, exact), [""; 0], "{arguments}");
}

fn compare_json_and_statuses(scratch: &Scratch) {
    let server = scratch.serve("store --plan plan");
    let ls = format!("ls --server {}", server.url);
    for arguments in [
        "plan contiguous:5,2 --manifest store --scheme balanced",
        "plan full:9,2 --scheme layered --servers 3",
        "bounds full:5,2 --earlier",
        "tradeoff contiguous:5,2",
        "show store",
        "show manifest",
        "show plan",
        "show request/query-1",
        "show request/secret",
        "show answer-1",
        &ls,
        "bench store --plan plan",
    ] {
        compare_json(scratch, arguments, !arguments.starts_with("bench"));
    }

    for (arguments, status) in [
        ("decode request/secret answer-2 answer-1 -o out", 0),
        ("verify plan", 0),
        ("decode request/secret answer-1 -o other", 1),
        ("verify files/a.txt", 1),
        ("answer nowhere request/query-1 -o x", 1),
        ("answer store plan -o x", 1),
        ("query --plan plan --manifest manifest -o x a.txt e.txt", 1),
        ("plan full:2,5", 1),
        ("plan full:5,2 --servers 1", 2),
        ("plan full:5,2 --unknown", 2),
        ("get --server http://127.0.0.1:1 -o x a.txt", 2),
        ("pack", 2),
    ] {
        for binary in ["./old", "pssr"] {
            assert_eq!(
                scratch.run(&format!("{binary} {arguments}")).status.code(),
                Some(status),
                "{binary} {arguments}"
            );
        }
    }
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn either_release_is_a_client_and_a_server_of_the_other() {
    for release in RELEASES {
        compare_clients_and_servers(&scratch(release));
    }
}

fn compare_clients_and_servers(scratch: &Scratch) {
    let [old, new] = ["./old", "pssr"].map(|binary| scratch.serve_by(binary, "store --plan plan"));
    for client in ["./old", "pssr"] {
        for [first, second] in [[&old, &new], [&new, &old]] {
            let servers = format!("--server {} --server {}", first.url, second.url);
            scratch.ok(&format!("{client} get {servers} --no-cache -o fetched b.txt c.txt"));
            scratch.take_fetched("fetched");
        }
    }

    let query = scratch.read("request/query-1");
    for (request, body) in [
        ("GET /healthz", &[][..]),
        ("GET /v1/manifest", &[]),
        ("GET /v1/plan", &[]),
        ("POST /v1/answer", &query),
        ("POST /v1/answer?start=1", &query),
        ("POST /v1/answer?start=0&end=1", &query),
        ("POST /v1/answer?start=2&end=1", &query),
        ("POST /v1/answer?strat=1", &query),
        ("POST /v1/answer", &query[1..]),
        ("POST /v1/answer", &std::fs::read(root().join("data/formats/v1/plain/query-1")).unwrap()),
        ("GET /v1/answer", &[]),
        ("GET /v1/nothing", &[]),
    ] {
        let [(was, old_text), (is, new_text)] =
            [&old, &new].map(|server| server.request(request, "", body));
        assert_eq!(was, is, "{request}");
        let body_of = |text: &str| text.split_once("\r\n\r\n").unwrap().1.to_owned();
        assert!(is != 200 || body_of(&old_text) == body_of(&new_text), "{request}");
    }
    let [old_info, new_info] = [&old, &new].map(|server| {
        let (_, text) = server.request("GET /v1/info", "", &[]);
        serde_json::from_str::<Value>(text.split_once("\r\n\r\n").unwrap().1).unwrap()
    });
    assert_eq!(changes("", &old_info, &new_info, false), [""; 0]);
    assert!(new.request("GET /metrics", "", &[]).1.contains("pssr_requests_total{"));
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn the_first_release_refuses_a_query_that_it_cannot_read_and_goes_on_serving() {
    let scratch = scratch(FIRST_RELEASE);
    let old = scratch.serve_by("./old", "store --plan plan");
    let query = scratch.read("request/query-1");
    scratch.ok("pssr plan contiguous:5,2 --scheme threshold -o weighted
        pssr query --plan weighted --manifest store -o newer b.txt");
    let (status, text) = old.request("POST /v1/answer", "", &scratch.read("newer/query-1"));
    assert!(status == 400 && text.contains("format version 2"), "{text}");
    assert_eq!(old.request("POST /v1/answer", "", &query).0, 200);
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn a_release_answers_the_queries_of_a_linear_plan_and_says_why_it_cannot_read_the_plan() {
    let plan = root().join("data/formats/linear-v3/linear.plan");
    for release in RELEASES {
        let scratch = scratch(release);
        scratch.ok(&format!(
            "cp '{}' linear; pssr query --plan linear --manifest store -o newer b.txt c.txt
            for n in 1 2; do ./old answer store newer/query-$n -o newer-$n; done
            ./old decode newer/secret newer-1 newer-2 -o fetched",
            plan.display()
        ));
        scratch.take_fetched("fetched");
        let old = [(); 2].map(|()| scratch.serve_by("./old", "store --plan plan"));
        let servers = format!("--server {} --server {}", old[0].url, old[1].url);
        scratch.ok(&format!("pssr get {servers} --plan linear --no-cache -o fetched b.txt c.txt"));
        scratch.take_fetched("fetched");
        scratch.ok("(./old verify linear 2>&1 || true) | grep 'format version 3'");
    }
}

/// Starts one server of `store` for each of `binaries`. Returns them, and the flags that name them.
fn serve_mixed(scratch: &Scratch, binaries: &[&str], arguments: &str) -> (Vec<Server>, String) {
    let servers = binaries.iter().map(|binary| scratch.serve_by(binary, arguments)).collect_vec();
    let flags = servers.iter().map(|server| format!("--server {}", server.url)).join(" ");
    (servers, flags)
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn a_released_catalog_is_built_alike_and_searched_by_either_client_on_either_server() {
    let scratch = scratch(SECOND_RELEASE);
    // So many rows need an index, and so a second round.
    scratch.ok("(echo name,number; seq -f 'key%g,7' 500000) > rows.csv
        ./old catalog rows.csv -o old.catalog; pssr catalog rows.csv -o catalog; cmp catalog old.catalog
        ./old catalog files -o old.folder; pssr catalog files -o folder; cmp folder old.folder
        pssr verify old.catalog; pssr verify old.folder");
    compare_json(&scratch, "show old.catalog", true);
    compare_json(&scratch, "catalog rows.csv -o again", true);

    for (binaries, trust) in [
        (&["./old", "pssr"][..], ""),
        (&["pssr", "./old"], ""),
        (&["./old", "pssr", "./old", "pssr"], "--collude 2 --spare 1 --wait 600"),
    ] {
        let (_servers, servers) = serve_mixed(&scratch, binaries, "old.catalog");
        let lookup = format!("lookup {servers} {trust} --no-cache");
        for client in ["./old", "pssr"] {
            assert_eq!(scratch.ok(&format!("{client} {lookup} key77")), "name,number\nkey77,7\n");
            scratch.fails(&format!("{client} {lookup} key0"), 3, "is not in the catalog");
        }
        compare_json(&scratch, &format!("{lookup} key1 key2 --batch 3"), true);
        compare_json(&scratch, &format!("{lookup} --prefix key49999"), true);
        compare_json(&scratch, &format!("ls {servers} {trust}"), true);

        // A released server reads neither buckets nor short keys.
        let many = scratch.json(&format!("pssr {lookup} --json $(seq -f key%g 20)"));
        assert_eq!(many["methods"], serde_json::json!(["one-by-one"]));
        assert_eq!(many["entries"][19]["found"], true);
        if binaries.len() == 2 {
            scratch.fails(&format!("pssr {lookup} --short key77"), 1, "it runs an older pssr");
        }
    }
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn released_shards_and_threshold_files_work_with_todays_and_the_reverse() {
    let scratch = scratch(SECOND_RELEASE);
    for [maker, user] in [["./old", "pssr"], ["pssr", "./old"]] {
        scratch.ok(&format!(
            "{maker} plan contiguous:5,2 --servers 3 --spare 1 -o threshold.plan
            rm -rf drawn; {maker} query --plan threshold.plan --manifest manifest -o drawn b.txt c.txt
            for i in 1 2; do {maker} shard store $i/2 -o shard-$i; {user} verify shard-$i --manifest store; done
            {maker} answer shard-1 drawn/query-1 -o part-1
            {user} answer shard-2 drawn/query-1 -o part-2
            {user} sum part-1 part-2 -o summed
            {user} answer store drawn/query-3 -o whole
            {user} decode drawn/secret summed whole -o fetched"
        ));
        scratch.take_fetched("fetched");
        for file in ["threshold.plan", "drawn/query-1", "drawn/secret", "shard-1", "part-1"] {
            compare_json(&scratch, &format!("show {file}"), true);
        }

        let (_servers, servers) =
            serve_mixed(&scratch, &[maker, user, maker], "store --plan threshold.plan");
        scratch.ok(&format!("{user} get {servers} --spare 1 --no-cache -o fetched b.txt c.txt"));
        scratch.take_fetched("fetched");
    }
}

#[test]
#[ignore = "needs the releases, from .ci/released"]
fn servers_of_a_small_store_with_no_plan_can_be_upgraded_one_by_one() {
    let scratch = scratch(SECOND_RELEASE);
    for (files, bytes, servers, scheme) in [
        (3, 10, 2, "plain"),
        (3, 300_000, 2, "balanced"),
        (8, 3_000_000, 2, "balanced"),
        (12, 300_000, 2, "layered"),
        (4, 900_000, 3, "balanced"),
    ] {
        scratch.ok(&format!(
            "rm -rf small; mkdir small; for n in $(seq {files}); do head -c {bytes} /dev/urandom > small/f$n; done
            pssr pack small -o small.store"
        ));
        let binaries = &["./old", "pssr", "./old"][..servers];
        let (_servers, flags) =
            serve_mixed(&scratch, binaries, &format!("small.store --servers {servers}"));
        for (client, expected) in [("./old", "layered"), ("pssr", scheme)] {
            let report = scratch
                .json(&format!("rm -rf got; {client} get {flags} --no-cache --json -o got f2"));
            assert_eq!(report["plan"]["scheme"], expected, "{client}, {files} files");
            assert!(report["newer_versions"].is_null(), "{report}");
            scratch.ok("cmp got/f2 small/f2");
        }
    }
}
