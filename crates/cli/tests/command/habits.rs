//! What people expect of any command: pipes, `all`, runs, and a server without a plan.

use crate::support::*;

#[test]
fn a_dash_is_standard_input_or_output() {
    let scratch = Scratch::new();
    scratch.write("records", "one.....two.....three...");
    let fetched = scratch.ok("
        pssr pack records --record-size 8 -o store > /dev/null
        cat records | pssr pack - --record-size 8 -o - | cmp - store
        printf '1 2\\n2 3\\n' | pssr plan - -o - > plan
        pssr manifest store -o - | pssr query --plan plan --manifest - -o request 3 > /dev/null
        cat request/query-1 | pssr answer store - -o answer-1 > /dev/null
        pssr answer store request/query-2 -o - | pssr decode request/secret answer-1 - -o -");
    assert_eq!(fetched, "three...");
    assert_eq!(scratch.json("cat plan | pssr show - --json")["kind"], "plan");
    scratch.ok("cat store | pssr verify -");

    scratch.fails("pssr answer - - -o x < store", 2, "standard input can be read only once");
    scratch.fails("echo '1 (2' | pssr plan -", 1, "standard input, line 1");
    assert!(!scratch.path("-").exists());
}

#[test]
fn all_counts_the_store_and_a_run_is_a_demand() {
    let scratch = Scratch::new();
    scratch.ok("seq 1000 1019 > records; pssr pack records --record-size 5 -o store");
    let planned = scratch.json("pssr plan contiguous:all,10 --manifest store -o plan --json");
    assert_eq!(planned["messages"], 20);
    scratch.fails("pssr plan contiguous:all,10", 1, "needs a manifest or a store");

    scratch.ok("pssr query --plan plan --manifest store -o request 5-14
        for server in 1 2; do pssr answer store request/query-$server -o answer-$server; done
        pssr decode request/secret answer-1 answer-2 -o fetched
        (cd fetched; cat {5..14}) | cmp - <(seq 1004 1013)");
    assert_eq!(scratch.list("fetched").len(), 10);
}

#[test]
fn a_store_without_a_plan_serves_any_one_message() {
    let scratch = Scratch::packed(80, "");
    for (count, option) in [(2, ""), (3, "--servers 3")] {
        let servers: Vec<_> =
            (0..count).map(|_| scratch.serve(&format!("store {option}"))).collect();
        let urls: String =
            servers.iter().map(|server| format!(" --server {}", server.url)).collect();
        scratch.ok(&format!("pssr get{urls} -o - d.txt | cmp - files/d.txt"));
        scratch.fails(&format!("pssr get{urls} -o fetched a.txt b.txt"), 1, "is in no set");
    }
}

#[test]
fn an_output_that_the_shell_opened_is_written_to_and_never_replaced() {
    let scratch = Scratch::packed(80, "");
    scratch.ok("ln -s /dev/stdout link");
    for command in ["pack files", "catalog files", "manifest store", "shard store 1/2"] {
        scratch.ok(&format!("pssr {command} -o alone; (echo first; cat alone) > expected"));
        for output in ["/dev/stdout >>", "link >>", "/proc/self/fd/1 >>", "/dev/fd/3 3>>"] {
            scratch
                .ok(&format!("echo first > log; pssr {command} -o {output} log; cmp log expected"));
        }
    }
}

#[test]
fn names_that_windows_refuses_are_fetched_as_they_are() {
    let scratch = Scratch::new();
    scratch.ok(r#"
        mkdir files
        for name in CON nul.txt a:b 'a\b' a. 'a '; do echo "$name" > "files/$name"; done
        pssr pack files -o store"#);
    let servers = [0, 1].map(|_| scratch.serve("store"));
    let [one, other] = servers.each_ref().map(|server| &server.url);
    scratch.ok(&format!(
        r#"for file in files/*; do pssr get --server {one} --server {other} -o fetched "${{file#files/}}"; done
        diff -r files fetched"#
    ));
}

/// The output may wait for its reader for long, in a temporary folder that other users can list.
#[test]
fn a_file_for_standard_output_has_no_name_on_the_disk() {
    let scratch = Scratch::packed(300_000, "");
    let listed = scratch.ok("
        pssr plan full:all,1 --manifest store -o single > /dev/null
        pssr query --plan single --manifest store -o request b.txt > /dev/null 2>&1
        for server in 1 2; do pssr answer store request/query-$server -o answer-$server; done > /dev/null
        mkdir temporary
        TMPDIR=$PWD/temporary pssr decode request/secret answer-1 answer-2 -o - |
            { dd bs=1 count=1 status=none > fetched; ls -A temporary; cat >> fetched; }
        cmp fetched files/b.txt");
    assert_eq!(listed, "");
}
