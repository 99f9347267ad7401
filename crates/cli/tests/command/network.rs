//! `serve`, `get` and `ls` as real processes on loopback.

mod certificates;
mod overload;
mod stopping;

use std::io::Read;
use std::net::TcpStream;
use std::process::Stdio;
use std::sync::{Arc, Mutex};

use itertools::Itertools;

use crate::nginx;
use crate::proxy::{Harm, Proxy};
use crate::support::*;

const PLAIN: &str = "store --plan plan";

fn get(urls: &[&str], options: &str) -> String {
    format!(
        "pssr get {} -o fetched b.txt c.txt {options}",
        urls.iter().map(|url| format!("--server {url}")).join(" ")
    )
}

fn survives_or_names_every_fault(servers: usize, tls: bool) {
    for scheme in ["balanced", "layered", "coded", "plain"] {
        let scratch =
            Arc::new(Scratch::packed(2_500_000, &format!("--servers {servers} --scheme {scheme}")));
        if scheme == "layered" {
            // With classes of thirty, an answer is as good as never empty.
            for extra in 5..60 {
                scratch.write(&format!("files/x{extra}"), "x");
            }
            scratch.ok(&format!("pssr pack files -o store; pssr plan contiguous:60,2 --servers {servers} --scheme layered -o plan"));
        }
        let [serving, trusting] = if tls { scratch.certify() } else { ["", ""] };
        let serving = format!("{PLAIN} {serving}");
        let others = (1..servers).map(|_| scratch.serve(&serving)).collect_vec();
        let call = |first: &str, options: &str| {
            get(
                &[first].into_iter().chain(others.iter().map(|server| &*server.url)).collect_vec(),
                &format!("{trusting} {options}"),
            )
        };
        let first = scratch.serve(&serving);
        let through = |harm| Proxy::new(&first.url, 1_000_000, harm).url;

        assert!(scratch.ok(&call(&through(Harm::Cut), "")).contains("the demand is hidden among"));
        scratch.take_fetched("fetched");

        scratch.fails(
            &call(&through(Harm::Stall), "--timeout 1 --retries 0"),
            1,
            "the server stalled",
        );
        assert!(scratch.list("fetched").is_empty());

        // The demand may not use the symbols that were altered.
        let output = scratch.run(&call(&through(Harm::Corrupt), ""));
        if output.status.success() && !tls {
            scratch.take_fetched("fetched");
        } else {
            assert!(
                String::from_utf8_lossy(&output.stderr).contains(if tls {
                    "TLS failed"
                } else {
                    "does not match its hash"
                }),
                "{output:?}"
            );
            assert!(scratch.list("fetched").is_empty());
        }

        let url = first.url.clone();
        let slot = Arc::new(Mutex::new(Some(first)));
        let shared = Arc::clone(&scratch);
        let place = Arc::clone(&slot);
        let arguments = serving.clone();
        let restart = move || {
            drop(place.lock().unwrap().take());
            place.lock().unwrap().insert(shared.serve(&arguments)).url.clone()
        };
        scratch.ok(&call(&Proxy::new(&url, 100_000, Harm::Meanwhile(Box::new(restart))).url, ""));
        scratch.take_fetched("fetched");
        assert_ne!(slot.lock().unwrap().take().unwrap().url, url);

        scratch.ok("echo more >> files/e.txt; pssr pack files -o store");
        scratch.fails(&call(&scratch.serve(&serving).url, ""), 1, "it has another store");
    }
}

#[test]
fn two_servers_in_the_clear() {
    survives_or_names_every_fault(2, false);
}

#[test]
fn three_servers_in_the_clear() {
    survives_or_names_every_fault(3, false);
}

#[test]
fn two_servers_over_tls() {
    survives_or_names_every_fault(2, true);
}

#[test]
fn three_servers_over_tls() {
    survives_or_names_every_fault(3, true);
}

/// An answer of 32 MB is far more than the sockets between can hold.
fn large() -> (Arc<Scratch>, Server, Server) {
    let scratch = Arc::new(Scratch::packed(20_000_000, "--scheme balanced"));
    let first = scratch.serve(PLAIN);
    let second = scratch.serve(PLAIN);
    (scratch, first, second)
}

/// The route and the body of each query in what a client sent.
fn posts(sent: &[u8]) -> Vec<(String, Vec<u8>)> {
    let find = |from: usize, text: &[u8]| {
        from + sent[from..].windows(text.len()).position(|window| window == text).unwrap()
    };
    let post = |at: usize| {
        let body = find(at, b"\r\n\r\n") + 4;
        let head = str::from_utf8(&sent[at..body]).unwrap();
        let length: usize = head
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "))
            .unwrap()
            .parse()
            .unwrap();
        (head.split(' ').nth(1).unwrap().into(), sent[body..][..length].into())
    };
    sent.windows(9).positions(|window| window == b"POST /v1/").map(post).collect()
}

#[test]
fn after_a_kill_the_same_query_resumes_at_a_later_stripe() {
    let (scratch, first, second) = large();
    let url = first.url.clone();
    let standby = scratch.serve(PLAIN);
    let restarted = standby.url.clone();
    let proxy = Proxy::new(
        &url,
        8_000_000,
        Harm::Meanwhile(Box::new(move || {
            drop(first);
            restarted
        })),
    );
    scratch.ok(&get(&[&proxy.url, &second.url], ""));
    scratch.take_fetched("fetched");
    let [(_, query), (route, again)] = &posts(&proxy.sent())[..] else {
        panic!("there were not two attempts")
    };
    assert!(query == again && route.starts_with("/v1/answer?start="), "{route}");
}

#[test]
fn a_retry_never_reaches_the_other_server() {
    let (scratch, first, second) = large();
    let url = first.url.clone();
    let other = second.url.clone();
    let proxy = Proxy::new(
        &url,
        100_000,
        Harm::Meanwhile(Box::new(move || {
            drop(first);
            other
        })),
    );
    scratch.fails(&get(&[&proxy.url, &second.url], ""), 1, "are the same server");
    assert_eq!(posts(&proxy.sent()).len(), 1);
}

#[test]
fn sigterm_lets_the_answer_in_flight_finish() {
    let (scratch, first, second) = large();
    let url = first.url.clone();
    let first = Arc::new(Mutex::new(first));
    let stopping = Arc::clone(&first);
    let stop = move || {
        let server = stopping.lock().unwrap();
        server.signal("TERM");
        eventually(|| TcpStream::connect(server.url.trim_start_matches("http://")).is_err());
        server.url.clone()
    };
    scratch.ok(&get(
        &[&Proxy::new(&url, 100_000, Harm::Meanwhile(Box::new(stop))).url, &second.url],
        "--retries 0",
    ));
    scratch.take_fetched("fetched");
    assert!(first.lock().unwrap().child.wait().unwrap().success());
}

#[test]
fn sighup_switches_to_a_new_store_and_keeps_the_old_one_if_that_fails() {
    let scratch = Scratch::packed(80, "");
    let server = scratch.serve(PLAIN);
    let count = || {
        scratch.json(&format!("pssr ls --server {} --json", server.url))["files"]
            .as_array()
            .unwrap()
            .len()
    };
    scratch.ok("rm store; echo damaged > store");
    server.signal("HUP");
    scratch.await_log("keeping the old store");
    assert_eq!(count(), 5);
    scratch.ok("echo new > files/f.txt; pssr pack files -o store");
    server.signal("HUP");
    eventually(|| count() == 6);
}

#[test]
fn tokens_certificates_and_existing_files_are_respected_and_no_log_holds_a_query() {
    let scratch = Scratch::packed(80, "");
    let [serving, trusting] = scratch.certify();
    let servers = ["one", "two"].map(|token| {
        scratch.write(token, format!("token-{token}\r\n"));
        scratch.serve(&format!("{PLAIN} {serving} --token-file {token} --log trace"))
    });
    let call = |options: &str| get(&[&servers[0].url, &servers[1].url], options);
    scratch.fails(&call(""), 1, "TLS failed");
    scratch.fails(
        &format!("PSSR_TOKEN=token-one {}", call(trusting)),
        1,
        &format!("{}: status 401", servers[1].url),
    );

    let allowed = format!("{trusting} --token-file one --token-file two");
    scratch.write("fetched/c.txt", "mine");
    scratch.fails(&call(&allowed), 1, "--force replaces it");
    assert_eq!(
        (scratch.list("fetched"), scratch.read("fetched/c.txt")),
        (vec!["c.txt".into()], b"mine".into())
    );
    // That error depends on the demand, so it came only after both answers.
    eventually(|| scratch.log().matches("answered").count() == 2);
    scratch.ok(&call(&format!("{allowed} --force")));
    scratch.take_fetched("fetched");

    let log = String::from_utf8(scratch.read("log")).unwrap();
    let fields = log
        .split_whitespace()
        .filter_map(|word| Some(word.split_once('=')?.0))
        .unique()
        .sorted()
        .join(" ");
    assert_eq!(
        fields.trim_start_matches("error "),
        "max_answer_bytes max_query_bytes max_work plan replica route seconds status store"
    );
    assert!(["PSSRquer", "token-", ".txt"].iter().all(|word| !log.contains(word)));
}

#[cfg(target_os = "linux")]
#[test]
fn every_connection_is_closed_before_get_or_lookup_writes_a_byte() {
    let scratch = Scratch::packed(1_000_000, "");
    assert_no_socket_during_output(&scratch, PLAIN, "get");
    scratch.ok("pssr catalog files -o catalog");
    assert_no_socket_during_output(&scratch, "catalog", "lookup --window 2MiB");
}

#[cfg(target_os = "linux")]
fn assert_no_socket_during_output(scratch: &Scratch, serving: &str, command: &str) {
    let servers = [0, 1].map(|_| scratch.serve(serving));
    let [one, other] = servers.each_ref().map(|server| &server.url);
    let mut client = scratch
        .shell(&format!(
            "exec pssr {command} --server {one} --server {other} -o - b.txt 2> /dev/null"
        ))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    // The pipe is full long before the file ends, so the client is held in the middle of its output.
    let mut output = client.stdout.take().unwrap();
    let mut file = vec![0];
    output.read_exact(&mut file).unwrap();
    let descriptors = std::fs::read_dir(format!("/proc/{}/fd", client.id())).unwrap();
    let targets = descriptors.map(|entry| entry.unwrap().path().read_link().unwrap());
    let sockets = targets.filter(|target| target.to_string_lossy().starts_with("socket:")).count();
    output.read_to_end(&mut file).unwrap();
    assert!(client.wait().unwrap().success() && file == scratch.read("files/b.txt"));
    assert_eq!(sockets, 0);
}

#[test]
#[ignore = "needs nginx"]
fn nginx_spreads_one_replica_over_two_processes() {
    let scratch = Scratch::packed(6_000_000, "");
    let [_, trusting] = scratch.certify();
    let [first, second] =
        [0, 1].map(|_| scratch.serve("store --plan plan --replica-id one-operator"));
    let other = scratch.serve(PLAIN);
    let nginx = nginx::start(&scratch, [&first, &second], "https");
    let fetch = |url: &str| {
        scratch.ok(&get(&[url, &other.url], trusting));
        scratch.take_fetched("fetched");
    };
    let has_answered = |process: &Server| {
        let metrics = process.request("GET /metrics", "", &[]).1;
        metrics.contains("route=\"/v1/answer\",status=\"200\"")
    };
    // nginx picks at random between processes that are equally busy.
    let is_spread = (0..40).any(|_| {
        fetch(&nginx.url);
        has_answered(&first) && has_answered(&second)
    });
    assert!(is_spread, "a process got no query");
    fetch(&Proxy::new(&nginx.url, 4_000_000, Harm::Cut).url);
    scratch.fails(&get(&[&nginx.url, &second.url], trusting), 1, "are the same server");
    drop(first);
    fetch(&nginx.url);
}
