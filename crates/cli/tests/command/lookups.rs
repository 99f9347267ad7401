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
