//! How `lookup` takes its keys, and what it prints for them.

use serde_json::json;

use crate::catalogs::serve_two;
use crate::support::*;

/// The SHA-1 of `hunter2`.
const LEAKED: &str = "F3BBBD66A63D4BF1747940578EC3D0103530E21D";

fn leaked_hashes(options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "hash_of() {{ printf %s \"$1\" | sha1sum | cut -c 1-40 | tr a-f A-F; }}
        printf 'hash,count\\n{LEAKED},17043\\n%s,2\\n' \"$(hash_of ' spaced ')\" > leaked.csv
        pssr catalog leaked.csv -o store {options}"
    ));
    scratch
}

#[test]
fn keys_come_from_a_pipe_and_a_hashed_one_is_named_by_its_line_alone() {
    for options in ["", "--ignore-case"] {
        let scratch = leaked_hashes(options);
        let (_servers, lookup) = serve_two(&scratch, "");
        scratch.write("passwords", "\u{feff}secret\r\n\r\nhunter2\r\n spaced \r\n");
        let output = scratch.run(&format!("cat passwords | {lookup} --keys - --hash sha1"));
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(
            printed.starts_with(&format!("line,hash,count\n3,{LEAKED},17043\n4,")),
            "{printed}"
        );
        assert_eq!(output.stderr, b"absent: line 1 is not in the catalog\n");
        assert_eq!(output.status.code(), Some(3));

        let report =
            scratch.json(&format!("{lookup} --keys passwords --hash sha1 --json || [ $? = 3 ]"));
        assert_eq!(
            report["entries"][0],
            json!({"key": null, "line": 1, "found": false, "values": []})
        );
        assert_eq!(report["entries"][1]["key"], LEAKED);

        scratch.fails(&format!("{lookup} --hash sha256 hunter2"), 1, "--hash sha1 makes");
        scratch.fails(&format!("{lookup} hunter2"), 1, "a key that is no digest");
        scratch.fails(&format!("echo | {lookup} --keys -"), 1, "there is no key");
    }
}

#[test]
fn an_undecided_key_fails_the_command_and_costs_the_other_keys_nothing() {
    let scratch = leaked_hashes("");
    let (_servers, lookup) = serve_two(&scratch, "");
    let keys = format!("{} {LEAKED} {}", LEAKED.to_lowercase(), "A".repeat(40));
    scratch.fails(&format!("{lookup} {keys} > printed"), 1, "digests in capitals");
    assert!(scratch.read("printed").ends_with(b",17043\n"));
    let report = scratch.json(&format!("{lookup} {keys} --json || [ $? = 1 ]"));
    let found: Vec<_> = (0..3).map(|at| report["entries"][at]["found"].as_bool()).collect();
    assert_eq!(found, [None, Some(true), Some(false)]);

    let scratch = leaked_hashes("--ignore-case");
    let (_servers, lookup) = serve_two(&scratch, "");
    let printed = scratch.ok(&format!("{lookup} {}", LEAKED.to_lowercase()));
    assert_eq!(printed, format!("hash,count\n{LEAKED},17043\n"));
    scratch.ok(&format!("{lookup} a --to G"));
    scratch.fails(&format!("{lookup} F --to a"), 2, "ends before it starts");
}

#[test]
fn a_dash_beside_piped_input_is_never_reported_absent() {
    let scratch = Scratch::new();
    scratch.ok("echo word > words.txt; pssr catalog words.txt -o store");
    let (_servers, lookup) = serve_two(&scratch, "");
    scratch.fails(&format!("{lookup} - < <(echo word)"), 1, "give --keys -");
    scratch.fails(&format!("{lookup} -"), 3, "\"-\" is not in the catalog");
}

#[test]
fn formulas_are_escaped_on_request_and_json_cannot_steer_a_terminal() {
    let scratch = Scratch::new();
    scratch.write("t.csv", "id,a\u{9b}\u{202e},b,c\nx,=1+1,-5,@cmd\n");
    let built = scratch.ok("pssr catalog t.csv -o store --json");
    let (servers, lookup) = serve_two(&scratch, "");
    assert!(scratch.ok(&format!("{lookup} x")).ends_with("x,=1+1,-5,@cmd\n"));
    assert!(scratch.ok(&format!("{lookup} x --escape-formulas")).ends_with("x,'=1+1,-5,'@cmd\n"));

    let listed = scratch.ok(&format!("pssr ls --json --server {}", servers[0].url));
    for printed in [built, listed, scratch.ok("pssr show store --json")] {
        assert!(printed.contains("a\\u009b\\u202e") && printed.is_ascii(), "{printed}");
    }
}

#[test]
fn many_keys_share_their_passes_and_short_queries_are_sent_only_when_asked_for() {
    let scratch = Scratch::new();
    scratch.ok("(echo user,plan; seq -f 'user%06g,free' 600000) > users.csv
        seq -f 'user%06g' 1000 3000 299000 > keys
        pssr catalog users.csv -o store");
    let (servers, lookup) = serve_two(&scratch, "");
    let costs = scratch.json("pssr show store --json")["costs"].clone();
    let reports =
        ["", "--short"].map(|flag| scratch.json(&format!("{lookup} user000007 --json {flag}")));
    for (report, stated) in reports.iter().zip(costs.as_array().unwrap()) {
        assert_eq!(report["entries"][0]["values"][0]["plan"], "free");
        assert_eq!(report["sent_bytes"], stated["sent_bytes"]);
    }
    assert_ne!(reports[0]["sent_bytes"], reports[1]["sent_bytes"]);

    for flag in ["", "--short", "--prefix"] {
        let report = scratch.json(&format!("{lookup} --keys keys --json {flag}"));
        assert_eq!(
            (&report["methods"], &report["rounds"]),
            (&json!(["whole", "buckets"]), &json!(2))
        );
        let entries = report["entries"].as_array().unwrap();
        assert!(entries.len() == 100 && entries.iter().all(|entry| entry["found"] == true));
    }
    let third = format!("--server {}/third", servers[0].url);
    scratch.fails(&format!("{lookup} {third} --short user000007"), 2, "exactly two servers");
}

#[test]
fn a_page_size_can_be_chosen() {
    let scratch = Scratch::new();
    scratch.ok("seq -f 'row%06g' 5000 > rows.txt");
    let built = scratch.json("pssr catalog rows.txt -o store --page-size 16KiB --json");
    assert_eq!(built["page_bytes"], 16384);
    scratch.ok("pssr verify store");
    let (_servers, lookup) = serve_two(&scratch, "");
    assert_eq!(scratch.ok(&format!("{lookup} --short row004321")), "row004321\n");
    scratch.fails("pssr catalog rows.txt -o other --page-size 5000", 2, "a power of two");
}

#[test]
fn files_are_fetched_by_buckets_and_by_short_queries() {
    let scratch = Scratch::new();
    scratch.ok("seq 1000000 1039999 > records; pssr pack records --record-size 16 -o store
        pssr plan full:all,50 --manifest store -o plan | grep 'buckets (chosen)'");
    for plan in ["--plan plan", ""] {
        let servers = [0, 1].map(|_| scratch.serve(&format!("store {plan}")));
        let get = format!(
            "pssr get --server {} --server {} --force -o out --json",
            servers[0].url, servers[1].url
        );
        let sent = ["", "--short"]
            .map(|flag| scratch.json(&format!("{get} {flag} 20000"))["sent_bytes"].as_u64());
        assert!(sent[1] < sent[0], "{sent:?}");
        assert_eq!(scratch.read("out/20000"), b"1039998\n1039999\n");
    }
    scratch.ok("pssr query --short --plan plan --manifest store -o request 1-50
        for n in 1 2; do pssr answer store request/query-$n -o answer-$n; done
        pssr decode request/secret answer-1 answer-2 -o decoded
        cat decoded/{1..50} | cmp - <(head -n 100 records)
        pssr plan full:all,50 --manifest store --servers 3 -o three");
    scratch.fails(
        "pssr query --short --plan three --manifest store -o request 1",
        1,
        "exactly two servers",
    );
}
