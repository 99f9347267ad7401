//! `catalog` and `lookup` as real processes on loopback.

use serde_json::json;

use crate::proxy::{Harm, Proxy};
use crate::support::*;

/// Two servers for `store`, and the start of a call that asks them.
pub(crate) fn serve_two(scratch: &Scratch, options: &str) -> ([Server; 2], String) {
    let servers = [0, 1].map(|_| scratch.serve(&format!("store {options}")));
    let call = format!("pssr lookup --server {} --server {}", servers[0].url, servers[1].url);
    (servers, call)
}

fn people() -> Scratch {
    let scratch = Scratch::new();
    let others: String = (0..3000).map(|number| format!("p{number:04};{number}\n")).collect();
    scratch.write(
        "people.csv",
        format!("Our people\nname;born\nada;1815\nbo;\"19,00\"\nada;1980\n{others}"),
    );
    scratch.ok("pssr catalog people.csv -o store");
    scratch
}

#[test]
fn rows_are_printed_as_csv_or_json_and_an_absent_key_has_status_3() {
    let scratch = people();
    let (servers, lookup) = serve_two(&scratch, "");
    assert_eq!(
        scratch.ok(&format!("{lookup} bo ada")),
        "name,born\nbo,\"19,00\"\nada,1815\nada,1980\n"
    );
    assert_eq!(scratch.ok(&format!("{lookup} p0007 --to p0008")), "name,born\np0007,7\np0008,8\n");
    assert_eq!(scratch.ok(&format!("{lookup} --prefix p29")).lines().count(), 101);
    scratch.fails(&format!("{lookup} --prefix p"), 0, "more may follow");
    scratch.fails(&format!("{lookup} --prefix q"), 3, "no key in it");
    scratch.fails(&format!("{lookup} ada nobody > printed"), 3, "\"nobody\" is not in the catalog");
    assert!(scratch.read("printed").ends_with(b"ada,1980\n"));

    let report = scratch.json(&format!("{lookup} --json bo nobody --batch 4 || [ $? = 3 ]"));
    let bo = json!({"key": "bo", "found": true, "values": [{"name": "bo", "born": "19,00"}]});
    assert_eq!(report["entries"], json!([bo, {"key": "nobody", "found": false, "values": []}]));
    let shown = scratch.json("pssr show store --json");
    // Four buckets hold as many pages as four lookups, behind fewer headers.
    assert_eq!(report["methods"], json!(["buckets"]));
    assert!(
        report["received_bytes"].as_u64() < shown["received_bytes"].as_u64().map(|one| 4 * one)
    );
    let mut listed = scratch.json(&format!("pssr ls --json --server {}", servers[0].url));
    assert_eq!(listed.as_object_mut().unwrap().shift_remove("faults"), Some(json!([])));
    assert_eq!(listed, shown);
    assert!(scratch.ok("pssr verify store").contains("a sound catalog of 3002 keys"));

    scratch.ok(&format!("{lookup} ada --root {}", shown["root"].as_str().unwrap()));
    scratch.fails(&format!("{lookup} ada --root {}", "0".repeat(64)), 1, "it has another root");
    scratch.fails(&format!("{lookup} ada --root 12"), 2, "64 hexadecimal digits");
    scratch.fails(&format!("{lookup} b --to a"), 2, "ends before it starts");
    scratch.fails(&format!("{lookup} ada -o folder"), 1, "-o is for a catalog of files");
    scratch.fails(&format!("{} -o x 1", lookup.replace("lookup", "get")), 1, "use `pssr lookup`");
}

#[test]
fn a_lookup_keeps_the_transport_rules_of_get() {
    let scratch = people();
    let [serving, trusting] = scratch.certify();
    let (_servers, lookup) = serve_two(&scratch, serving);
    scratch.fails(&format!("{lookup} ada"), 1, "TLS failed");
    scratch.ok(&format!("{lookup} ada {trusting}"));

    let ([one, other], _) = serve_two(&scratch, "");
    let call = |first: &str| format!("pssr lookup --server {first} --server {} bo", other.url);
    scratch.fails(&call(&other.url.replace("127.0.0.1", "localhost")), 1, "are the same server");
    assert!(scratch.ok(&call(&Proxy::new(&one.url, 3000, Harm::Cut).url)).contains("19,00"));

    scratch.ok("pssr pack people.csv --record-size 100 -o records");
    scratch.fails(&call(&scratch.serve("records").url), 1, "use `pssr get`");
}

#[test]
fn changes_and_a_pipe_give_the_catalog_that_one_build_would_and_sighup_serves_it() {
    let scratch = people();
    let (servers, lookup) = serve_two(&scratch, "");
    scratch.write("new.csv", "name,born\nada,2000\ncy,1\n");
    scratch.write("gone.txt", "bo\r\nnever\r\n");
    let changed =
        scratch.json("pssr catalog new.csv --from store --delete gone.txt -o store --json");
    assert_eq!([&changed["replaced"], &changed["deleted"], &changed["keys"]], [1, 1, 3002]);
    scratch.ok("(cat new.csv; grep ^p people.csv | tr ';' ,) | pssr catalog - --format csv --threads 1 -o - | cmp - store");

    servers.iter().for_each(|server| server.signal("HUP"));
    eventually(|| scratch.run(&format!("{lookup} ada")).stdout == b"name,born\nada,2000\n");

    scratch.write("ragged.csv", "name,born\nada,1\nbo\n");
    scratch.fails("pssr catalog ragged.csv -o none", 1, "ragged.csv, line 3: the row has 1 cells");
    scratch.fails("pssr catalog new.csv -o new.csv", 1, "would replace an input");
    assert!(scratch.list("").iter().all(|name| name != "none" && !name.starts_with(".pssr")));
}

#[test]
fn a_folder_is_looked_up_by_path_and_a_long_file_is_named() {
    let scratch = Scratch::new();
    for number in 0..200 {
        scratch
            .write(&format!("site/pages/{number}.html"), format!("page {number}\n").repeat(number));
    }
    scratch.write("site/video", [0xff; 500_000]);
    scratch.fails("pssr catalog site -o store", 0, "the longest: \"video\" (488.29 KiB)");
    scratch.fails("pssr catalog site -o store", 0, "with --window 2048");
    scratch.ok("pssr catalog site -o store --window 2048");

    let (_servers, lookup) = serve_two(&scratch, "");
    scratch.ok(&format!("{lookup} pages/199.html | cmp - site/pages/199.html"));
    scratch.fails(&format!("{lookup} video -o got"), 1, "(--window 500012)");
    scratch.ok(&format!("{lookup} --prefix '' --window 1MiB -o got; diff -r site got"));
    scratch.write("got/video", "mine");
    scratch.fails(&format!("{lookup} video --window 500012 -o got"), 1, "--force replaces it");

    scratch.ok("ln -s /etc/hostname site/link");
    scratch.fails("pssr catalog site -o store", 1, "link: this is a symbolic link");
}

#[test]
fn a_hostile_catalog_cannot_leave_the_folder_or_steer_a_terminal() {
    let scratch = Scratch::new();
    let mut builder = pssr_catalog::Builder::new(scratch.path("store")).unwrap();
    builder.add("../escaped", "x").unwrap();
    builder.add("loud", "a\x1b[2J\u{9b}b\n").unwrap();
    builder.finish(|_, _| {}).unwrap();
    let (_servers, lookup) = serve_two(&scratch, "");
    scratch.fails(&format!("{lookup} --prefix . -o got"), 1, "is not a plain relative path");
    assert!(!scratch.path("escaped").exists());

    assert_eq!(scratch.ok(&format!("{lookup} loud")), "a\x1b[2J\u{9b}b\n");
    // `script` is part of every Linux, and gives the command a terminal.
    if cfg!(target_os = "linux") {
        for (option, shown) in [("", "a\\u{1b}[2J\\u{9b}b"), ("--json", "a\\u001b[2J\\u009bb")] {
            let printed =
                scratch.ok(&format!("script -qec '{lookup} loud {option} 2> /dev/null' /dev/null"));
            assert!(
                printed.contains(shown) && !printed.contains(['\x1b', '\u{9b}']),
                "{printed:?}"
            );
        }
    }
}

#[test]
fn commands_of_a_kind_share_their_flags() {
    let scratch = Scratch::packed(100, "");
    let packed = scratch.json("pssr pack files -o store --threads 1 --json");
    assert_eq!(packed["store"], scratch.json("pssr show store --json")["store"]);
    assert_eq!([&packed["messages"], &packed["bytes"]], [5, 510]);

    let built = scratch.json("pssr catalog files -o catalog --threads 1 --json");
    for (served, client) in [("store --plan plan", "get"), ("catalog", "lookup")] {
        let [first, second] = [0, 1].map(|_| scratch.serve(served));
        let servers = format!("--server {} --server {}", first.url, second.url);
        let report = scratch.json(&format!(
            "pssr {client} {servers} -o out --force --threads 1 --json b.txt c.txt"
        ));
        scratch.take_fetched("out");
        assert!(
            report["sent_bytes"].is_u64()
                && report["received_bytes"].is_u64()
                && report["faults"] == json!([])
        );
        assert!(report["store"] == packed["store"] || report["root"] == built["root"]);
    }
}
