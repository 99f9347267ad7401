//! Wrong calls, hostile inputs, and outputs that cannot be finished.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;

use pssr_plan::{Digest, Kind};

use crate::support::*;

const RETRIEVE: &str = "pssr query --plan plan --manifest store -o request b.txt c.txt
    for server in 1 2; do pssr answer store request/query-$server -o answer-$server; done";

#[test]
fn a_wrong_call_has_status_2_and_any_other_failure_status_1() {
    let scratch = Scratch::packed(80, "");
    scratch.write("sets.csv", "a.txt,b.txt\n\nb.txt,cc.txt\n");
    for (call, status, cause) in [
        ("", 2, "Usage"),
        ("plan full:5,2 --servers 1", 2, "at least two servers"),
        ("plan full:5,2 --time-limit nan", 2, "not a number of seconds"),
        ("pack files -o x --field 15", 2, "15 is not prime"),
        ("pack files -o x --record-size 0", 2, "not a size above 0"),
        ("get --server http://127.0.0.1:1 -o x a", 2, "at least two servers"),
        ("plan ful:5,2", 1, "did you mean \"full\"?"),
        ("plan missing.txt", 1, "missing.txt: No such file"),
        ("plan files", 1, "files: Is a directory"),
        (
            "plan sets.csv --manifest store",
            1,
            "sets.csv, line 3: the store has no message \"cc.txt\"",
        ),
        ("query --plan plan --manifest store -o x a.txt e.txt", 1, "nearest set: {a.txt, b.txt}"),
        ("answer plan store -o x", 1, "plan: this is a plan, not a store"),
        ("show sets.csv", 1, "sets.csv: this is not a store"),
        ("manifest store -o ./store", 1, "would replace an input"),
    ] {
        scratch.fails(&format!("pssr {call}"), status, cause);
    }
    scratch.fails("PSSR_KERNEL=mmx pssr demo", 1, "the kernel \"mmx\" does not exist");
    scratch.fails(
        "PSSR_TOKEN= pssr serve store --plan plan --listen 0",
        1,
        "PSSR_TOKEN is set, and is empty",
    );
    assert!(!scratch.path("x").exists());
}

#[test]
fn a_full_disk_or_a_kill_in_mid_write_leaves_the_earlier_output_and_the_next_run_no_litter() {
    let scratch = Scratch::packed(300_000, "");
    scratch.ok(RETRIEVE);
    scratch.write("kept/b.txt", "earlier");
    for call in [
        "pack files -o kept/b.txt",
        "catalog files -o kept/b.txt",
        "shard store 1/2 -o kept/b.txt",
        "answer store request/query-1 -o kept/b.txt",
        "decode request/secret answer-* -o kept --force",
    ] {
        // Past the limit a write fails as on a full disk, or if the signal is left alone, it kills.
        scratch.fails(&format!("ulimit -f 100; trap '' XFSZ; pssr {call}"), 1, "File too large");
        assert_eq!(scratch.list("kept"), ["b.txt"]);
        assert_eq!(
            scratch.run(&format!("ulimit -f 100 -c 0; exec pssr {call}")).status.code(),
            None
        );
        assert_eq!(scratch.read("kept/b.txt"), b"earlier");
        assert!(!scratch.path("kept/c.txt").exists());
    }
    assert!(scratch.list("kept")[0].starts_with(".pssr-partial-"));
    scratch.ok("pssr decode request/secret answer-* -o kept --force");
    scratch.take_fetched("kept");
}

#[test]
fn a_closed_pipe_is_an_error_and_no_panic() {
    let scratch = Scratch::packed(300_000, "");
    scratch.ok(RETRIEVE);
    scratch.fails("pssr answer store request/query-1 -o - | true", 1, "Broken pipe");
    for call in ["show plan", "show plan --json", "completions zsh", "man"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = scratch.shell(&format!("pssr {call}")).stdout(writer).output().unwrap();
        // A process that another test forks just then holds the pipe open for a moment.
        assert!(matches!(output.status.code(), Some(0 | 1)) && output.stderr.is_empty(), "{call}");
    }
}

#[test]
fn an_unreadable_file_is_named() {
    let scratch = Scratch::packed(80, "");
    scratch.ok(&format!("cp '{BINARY}' own-pssr; chmod -R a+rwX .; chmod 0 files/c.txt"));
    let mut command = scratch.shell("./own-pssr pack files -o new");
    if scratch.path("store").metadata().unwrap().uid() == 0 {
        command.uid(65534).gid(65534);
    }
    let output = command.output().unwrap();
    assert!(
        String::from_utf8_lossy(&output.stderr).contains("c.txt: Permission denied")
            && !scratch.path("new").exists(),
        "{output:?}"
    );
}

#[test]
fn a_damaged_answer_leaves_no_file() {
    let scratch = Scratch::packed(8000, "");
    scratch.ok(RETRIEVE);
    let mut answer = scratch.read("answer-2");
    scratch.write("short", &answer[..999]);
    answer[128..].fill(1);
    scratch.write("wrong", answer);
    scratch.fails(
        "pssr decode request/secret answer-1 short -o fetched",
        1,
        "short: it is cut short",
    );
    scratch.fails(
        "pssr decode request/secret answer-1 wrong -o fetched",
        1,
        "does not match its hash",
    );
    assert!(scratch.list("fetched").is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn huge_claims_and_inputs_past_a_limit_are_refused_under_a_cap_of_256_mib() {
    const HUGE: &[u8] = &[0xff, 0xff, 0xff, 0xff, 0xff, 0x1f];
    let scratch = Scratch::packed(80, "");
    let sealed = |kind: Kind, parts: &[&[u8]]| {
        let body = [&kind.prefix()[..], &parts.concat()].concat();
        [&body[..], Digest::of(&body).as_bytes()].concat()
    };
    let cut: &[u8] = &[0x80, 2, 8, 64];
    let mut store = scratch.read("store");
    store[24..32].fill(0x7f);
    for (file, cause) in [
        (sealed(Kind::Query, &[&[0; 33], cut, HUGE]), "it claims 1099511627775 items"),
        (
            sealed(Kind::Query, &[&[0; 33], cut, &[1, 1, 1, 1, 3, 0xff, 0xff, 0xff, 0x7f]]),
            "cut short",
        ),
        (sealed(Kind::Secret, &[&[0; 32], cut, HUGE]), "it claims"),
        (sealed(Kind::Plan, &[&[0, 1], HUGE]), "it claims"),
        (
            sealed(Kind::Plan, &[&[1, 0xff, 0xff, 0xff, 0x7f, 4, 0xff, 1, 1, 0]]),
            "too many bytes in the queries",
        ),
        (sealed(Kind::Plan, &[&[1, 0x80, 2, 100, 100, 2]]), "too many terms in a coded retrieval"),
        (sealed(Kind::Manifest, &[&[0, 1, 0, 0, 0xff, 0xff, 0xff, 0x0f], &[0; 28]]), "it claims"),
        (store, "it claims"),
    ] {
        scratch.write("hostile", file);
        scratch.fails("ulimit -v 262144; pssr show hostile", 1, cause);
    }
    scratch.ok("truncate -s 1G sparse");
    scratch.write("wide", "1,".repeat(20 << 20));
    scratch.write("tall", "1\n".repeat(17 << 20));
    scratch.write("tall-with-brace", format!("{{1}}\n{}", "1\n".repeat(17 << 20)));
    scratch.write("tall.json", format!("[{}[1]]", "[1],".repeat(1 << 24)));
    scratch.write("wide-quoted", "\"1\",".repeat(10 << 20));
    scratch.write("wide-braced", format!("{{{}}}", "1,".repeat(20 << 20)));
    scratch.write("long-quoted", format!("\"{}\"", "x".repeat(40 << 20)));
    scratch.write("long", "x".repeat(40 << 20));
    for (call, status, cause) in [
        ("plan full:300000000,2", 1, "too many messages: 300000000, and the limit is 268435456"),
        ("plan full:5,2 --servers 256", 2, "too many servers"),
        ("plan cyclic:61,5 --scheme balanced", 1, "beyond the reach"),
        ("plan wide", 1, "too many messages in a set"),
        ("plan wide-quoted", 1, "too many messages in a set"),
        ("plan wide-braced", 1, "too many messages in a set"),
        ("plan long-quoted", 1, "too many bytes in a name"),
        ("plan tall", 1, "too many sets"),
        ("plan tall-with-brace", 1, "too many sets"),
        ("plan tall.json", 1, "too many sets"),
        ("plan long", 1, "too many bytes in a name"),
        ("pack sparse --record-size 1 -o x", 1, "too many messages"),
    ] {
        scratch.fails(&format!("ulimit -v 262144; pssr {call}"), status, cause);
    }
}
