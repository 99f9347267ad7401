//! Files that are replaced, properly or under a running process.

use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::process::Stdio;

use crate::nginx;
use crate::support::*;

const QUERY: &str = "pssr query --plan plan --manifest store -o request b.txt c.txt";

#[test]
fn a_server_whose_store_is_changed_in_place_says_so_and_keeps_running() {
    for change in ["truncate -s 5000 store", "cp small store", "cp spare store"] {
        let scratch = Scratch::packed(300_000, "");
        scratch.ok(&format!("{QUERY}; cp store spare; touch -d yesterday store"));
        scratch.ok("pssr pack plan --record-size 8 -o small");
        let query = scratch.read("request/query-1");
        let server = scratch.serve("store --plan plan");
        assert_eq!(server.request("POST /v1/answer", "", &query).0, 200);

        scratch.ok(change);
        for (request, body) in [
            ("POST /v1/answer", &query[..]),
            ("GET /v1/info", &[]),
            ("GET /v1/manifest", &[]),
            ("GET /healthz", &[]),
        ] {
            let (given, text) = server.request(request, "", body);
            assert!(given == 503 && text.contains("changed in place"), "{change}: {text}");
        }
        assert!(scratch.log().contains("changed in place"));

        scratch.ok("mv spare store");
        server.signal("HUP");
        eventually(|| server.request("POST /v1/answer", "", &query).0 == 200);
        assert_eq!(server.request("GET /healthz", "", &[]).0, 200);
    }
}

#[test]
#[ignore = "needs nginx"]
fn retrievals_through_nginx_succeed_while_one_process_has_a_touched_store() {
    let scratch = Scratch::packed(3000, "");
    scratch.certify();
    scratch.ok("cp store touched");
    let [sound, touched] = ["store", "touched"]
        .map(|store| scratch.serve(&format!("{store} --plan plan --replica-id one-operator")));
    let other = scratch.serve("store --plan plan");
    scratch.ok("touch -d yesterday touched");
    for _ in 0..6 {
        // Each new nginx has yet to find out which process is unusable.
        let nginx = nginx::start(&scratch, [&sound, &touched], "http");
        let servers = format!("--server {} --server {}", other.url, nginx.url);
        scratch.ok(&format!("pssr get {servers} --retries 12 -o fetched b.txt c.txt"));
        scratch.take_fetched("fetched");
    }
}

#[test]
fn a_store_that_is_cut_short_in_mid_read_is_named() {
    let scratch = Scratch::packed(8_000_000, "--scheme balanced");
    scratch.ok(QUERY);
    let mut command = scratch.shell("exec pssr answer store request/query-1 -o -");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The command waits at the full pipe, with most of the store still to read.
    child.stdout.as_mut().unwrap().read_exact(&mut [0; 1000]).unwrap();
    scratch.ok("truncate -s 5000 store");
    let output = child.wait_with_output().unwrap();
    let error = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && error.contains("store: "),
        "{}: {error}",
        output.status
    );
}

#[test]
fn a_replaced_file_keeps_its_permissions() {
    let scratch = Scratch::packed(80, "");
    scratch.ok(&format!("{QUERY}; mkdir fetched"));
    for (output, call) in [
        ("store", "pack files -o store"),
        ("manifest", "manifest store -o manifest"),
        ("other-plan", "plan full:5,1 -o other-plan"),
        ("answer-1", "answer store request/query-1 -o answer-1"),
        ("answer-2", "answer store request/query-2 -o answer-2"),
        ("fetched/b.txt", "decode request/secret answer-1 answer-2 -o fetched --force"),
    ] {
        for mode in [0o600, 0o754] {
            scratch.ok(&format!("echo old > {output}; chmod {mode:o} {output}; pssr {call}"));
            assert_ne!(scratch.read(output), b"old\n");
            assert_eq!(scratch.path(output).metadata().unwrap().mode() & 0o777, mode, "{call}");
        }
    }

    // A secret is for its owner alone, whatever stood there before.
    scratch.ok(&format!("chmod 644 request/*; {QUERY}"));
    assert_eq!(scratch.path("request/secret").metadata().unwrap().mode() & 0o777, 0o600);
}
