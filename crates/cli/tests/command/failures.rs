//! Wrong calls, hostile inputs, and outputs that cannot be finished.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;

use crate::past_limits;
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
    let scratch = Scratch::packed(80, "");
    for case in past_limits::CASES {
        scratch.write("input", (case.input)());
        scratch.fails(&case.script(), case.status, case.cause);
        assert!(!scratch.path("output").exists(), "{}", case.call);
    }

    let mut store = scratch.read("store");
    store[24..32].fill(0x7f);
    scratch.write("input", store);
    scratch.fails("ulimit -v 262144; pssr show input", 1, "it claims");
}

/// Builds `file_system.c`, and returns the start of a call of `pssr` that loads it.
#[cfg(target_os = "linux")]
fn on_mock_file_system(scratch: &Scratch) -> &'static str {
    scratch.write("file_system.c", include_str!("file_system.c"));
    scratch.ok("cc -shared -fPIC file_system.c -o file_system.so -ldl");
    "LD_PRELOAD=$PWD/file_system.so pssr"
}

#[cfg(target_os = "linux")]
#[test]
fn the_folder_of_every_new_name_is_synced_before_a_command_ends() {
    let scratch = Scratch::packed(80, "");
    let pssr = on_mock_file_system(&scratch);
    scratch.ok("mkdir -p tree/x/y; cp files/[ab].txt tree; cp files/[cde].txt tree/x/y");
    for (call, outputs) in [
        ("pack tree -o nested", 1),
        ("manifest nested -o manifest", 1),
        ("plan contiguous:5,2 -o plan", 1),
        ("catalog files -o catalog", 1),
        ("shard nested 1/2 -o shard", 1),
        ("query --plan plan --manifest nested -o new/request b.txt x/y/c.txt", 5),
        ("answer nested new/request/query-2 -o answer-2", 1),
        ("sum <(pssr answer nested new/request/query-1 --shard 1/1 -o -) -o answer-1", 1),
        (
            "decode new/request/secret answer-1 <(pssr answer nested new/request/query-2 -o -) -o newer/fetched",
            6,
        ),
    ] {
        let output = scratch.run(&format!("{pssr} {call}"));
        let log = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{call}: {log}");
        let events: Vec<_> = log.lines().filter(|line| !line.contains(".pssr-")).collect();
        let mut named = 0;
        for (at, event) in events.iter().enumerate() {
            let Some(path) = event.strip_prefix("named ") else { continue };
            let folder = scratch.path(path).parent().unwrap().canonicalize().unwrap();
            let sync = format!("synced {}", folder.display());
            assert!(events[at..].contains(&&sync[..]), "{call} does not sync {path}:\n{log}");
            named += 1;
        }
        assert_eq!(named, outputs, "{call}:\n{log}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn names_that_a_file_system_takes_for_one_do_not_overwrite_each_other() {
    let scratch = Scratch::new();
    let pssr = on_mock_file_system(&scratch);
    let decode_both = |names: [&str; 2]| {
        scratch.ok("rm -rf files folding");
        for name in names {
            scratch.write(&format!("files/{name}"), name);
        }
        scratch.ok("pssr pack files -o store; pssr plan full:2,2 --scheme plain -o plan
             pssr query --plan plan --manifest store -o request 1-2
             for n in 1 2; do pssr answer store request/query-$n -o answer-$n; done");
        format!("{pssr} decode request/secret answer-* --force -o")
    };
    for names in [["README", "readme"], ["DOCS", "docs/a"], ["A/x", "a/X"]] {
        let decode = decode_both(names);
        scratch.fails(&format!("{decode} folding"), 1, "ignores case");
        assert_eq!(scratch.list("folding"), [""; 0]);
        scratch.ok(&format!("{decode} exact; diff -r files exact; rm -r exact"));
    }

    // Folders that differ only in case may become one.
    scratch.ok(&format!("{} folding", decode_both(["A/x", "a/y"])));
    assert_eq!(scratch.list("folding/a"), ["x", "y"]);

    // Here only a folder inside the output ignores case.
    let decode = decode_both(["folding/A", "folding/a"]);
    scratch.fails(&format!("{decode} outer"), 1, "ignores case");
}
