//! Clients that are many, silent or slow, and what the other clients and the heap see of them.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use itertools::Itertools;

use crate::nginx;
use crate::support::*;

const ANSWER: &str = "POST /v1/answer";
/// With this idle time, only a shortage makes the server drop a client.
const PATIENT: &str = "store --plan plan --idle-time 86400";

/// Returns a scratch folder with files of `length` bytes, and a query for its store.
fn scratch_with_query(length: usize) -> (Scratch, Vec<u8>) {
    let scratch = Scratch::packed(length, "--scheme balanced");
    scratch.ok("pssr query --plan plan --manifest store -o request b.txt c.txt");
    let query = scratch.read("request/query-1");
    (scratch, query)
}

#[test]
fn requests_that_send_only_headers_shut_nobody_out() {
    let (scratch, query) = scratch_with_query(80);
    let server = scratch.serve(PATIENT);
    let _uploads = (0..200).map(|_| server.begin_upload(60_000)).collect_vec();
    assert_eq!(server.request(ANSWER, "", &query).0, 200);
}

#[test]
fn stalled_uploads_give_up_their_memory_to_a_query_that_needs_it() {
    let (scratch, query) = scratch_with_query(80);
    // One upload of this length takes the whole budget. It is more than the sockets between can hold, so the
    // server has read over half of it when the write returns.
    let length = 100 << 20;
    let server = scratch.serve(&format!("{PATIENT} --max-requests 1 --max-query-bytes {length}"));
    let mut stalled = server.begin_upload(length);
    stalled.write_all(&vec![0; length - 1]).unwrap();
    eventually(|| server.request(ANSWER, "", &query).0 == 200);
    let mut status_line = [0; 12];
    stalled.read_exact(&mut status_line).unwrap();
    assert_eq!(&status_line, b"HTTP/1.1 408");
}

#[test]
fn at_the_cap_on_connections_idle_ones_make_room() {
    let (scratch, query) = scratch_with_query(80);
    let ways_to_idle: [fn(&Server) -> TcpStream; 4] = [
        |server| TcpStream::connect(server.address()).unwrap(),
        |server| send(server, "GET /healthz HTTP/1.1\r\nho"),
        |server| send(server, "GET /healthz HTTP/1.1\r\nhost: here\r\n\r\n"),
        |server| server.begin_upload(100),
    ];
    let check = |idle: fn(&Server) -> TcpStream| {
        let server = scratch.serve(&format!("{PATIENT} --max-connections 3"));
        let connections = [0, 1, 2].map(|_| idle(&server));
        assert_eq!(server.request(ANSWER, "", &query).0, 200);
        eventually(|| connections.iter().any(is_closed));
        let (_, metrics) = server.request("GET /metrics", "", &[]);
        assert!(!metrics.contains("pssr_connections_delayed_total 0"), "{metrics}");
        assert!(metrics.contains("pssr_connections_delayed_total"));
    };
    std::thread::scope(|scope| {
        for idle in ways_to_idle {
            scope.spawn(move || check(idle));
        }
    });
}

fn is_closed(mut stream: &TcpStream) -> bool {
    stream.set_nonblocking(true).unwrap();
    stream.read_to_end(&mut Vec::new()).is_ok()
}

fn send(server: &Server, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).unwrap();
    stream.write_all(text.as_bytes()).unwrap();
    stream
}

#[test]
fn an_answer_in_flight_is_not_cut_to_make_room() {
    let (scratch, query) = scratch_with_query(3_000_000);
    let server = scratch.serve(&format!("{PATIENT} --max-connections 2"));
    let mut download = server.open(ANSWER, "", query.len());
    download.write_all(&query).unwrap();
    let _idle = TcpStream::connect(server.address()).unwrap();
    assert_eq!(server.request("GET /healthz", "", &[]).0, 200);

    let mut received = Vec::new();
    download.read_to_end(&mut received).unwrap();
    scratch.ok("pssr answer store request/query-1 -o answer");
    assert!(received.ends_with(&scratch.read("answer")));
}

#[test]
fn a_server_that_runs_out_of_descriptors_closes_idle_connections() {
    let scratch = Scratch::packed(80, "");
    let server = scratch.serve_by("prlimit --nofile=40 pssr", PATIENT);
    let _idle = (0..40).map(|_| TcpStream::connect(server.address()).unwrap()).collect_vec();
    assert_eq!(server.request("GET /healthz", "", &[]).0, 200);
}

#[test]
fn a_burst_of_connections_fits_in_the_backlog() {
    let scratch = Scratch::packed(80, "");
    let server = scratch.serve(PATIENT);
    // A stopped process accepts nothing, so a connection that does not fit in the backlog is never made.
    server.signal("STOP");
    let address = server.address().parse().unwrap();
    let connect = |_| TcpStream::connect_timeout(&address, Duration::from_secs(20)).unwrap();
    let _connections = (0..400).map(connect).collect_vec();
}

/// Reads an answer at a steady 480 KB a second, from servers whose idle time is one second. The buffers on the
/// way then drain for as many idle times as they do at 16 KB a second with the default of 30 seconds.
fn assert_steady_reader_is_served(has_nginx: bool) {
    const BYTES_A_SECOND: f64 = 480_000.0;
    const SLOW_BYTES: usize = 3 << 20;
    let (scratch, query) = scratch_with_query(30_000_000);
    scratch.certify();
    let processes = [0, 1].map(|_| scratch.serve("store --plan plan --idle-time 1"));
    let nginx = has_nginx.then(|| nginx::start(&scratch, processes.each_ref(), "http"));
    let mut stream = nginx.as_ref().unwrap_or(&processes[0]).open(ANSWER, "", query.len());
    stream.write_all(&query).unwrap();

    let mut received = vec![0; SLOW_BYTES];
    let start = Instant::now();
    for (number, chunk) in received.chunks_mut(4096).enumerate() {
        let due = Duration::from_secs_f64((number * 4096) as f64 / BYTES_A_SECOND);
        std::thread::sleep(due.saturating_sub(start.elapsed()));
        stream.read_exact(chunk).unwrap();
    }
    stream.read_to_end(&mut received).unwrap();
    scratch.ok("pssr answer store request/query-1 -o answer");
    assert!(received.ends_with(&scratch.read("answer")), "cut after {} bytes", received.len());
}

#[test]
fn a_slow_steady_reader_is_not_taken_for_idle() {
    assert_steady_reader_is_served(false);
}

#[test]
#[ignore = "needs nginx"]
fn a_slow_steady_reader_behind_nginx_is_not_taken_for_idle() {
    assert_steady_reader_is_served(true);
}

/// A figure from the server's status in `/proc`, such as `VmHWM` for its peak memory, in bytes.
#[cfg(target_os = "linux")]
fn memory(server: &Server, field: &str) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).unwrap();
    let line = status.lines().find(|line| line.starts_with(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() << 10
}

#[cfg(target_os = "linux")]
#[test]
fn queries_of_many_empty_symbols_stay_within_the_logged_bound() {
    use pssr_plan::{Query, Symbol};

    let (scratch, query) = scratch_with_query(3_000_000);
    let query = Query::from_bytes(&query).unwrap();
    // The real symbols make the answer long, so the server keeps a query for as long as nobody reads it.
    let symbols = [query.symbols(), &vec![Symbol::new(Vec::new(), 0); 300_000]].concat();
    let padded = Query::new(query.store(), 0, query.cut(), symbols).unwrap().to_bytes();
    let limits = "--max-query-bytes 1MiB --max-requests 16 --threads 2";
    let server = scratch.serve(&format!("{PATIENT} {limits}"));
    let at_rest = memory(&server, "VmRSS");

    let send_padded = |_| {
        let mut stream = server.open(ANSWER, "", padded.len());
        stream.write_all(&padded).unwrap();
        stream.read_exact(&mut [0; 12]).unwrap();
        stream
    };
    let _unread = (0..16).map(send_padded).collect_vec();
    let bound_mib = |connections: usize| connections / 4 + 16 * (2 + 2 + 6) + 2 * 4;
    let growth = memory(&server, "VmHWM") - at_rest;
    assert!(growth < bound_mib(16) << 20, "it grew by {} MiB", growth >> 20);
    // The bound also has room for passes over buckets, which these queries do not make.
    let logged = format!("at most {} MiB", bound_mib(1000) + 128);
    assert!(scratch.log().contains(&logged), "{}", scratch.log());
}

#[cfg(target_os = "linux")]
#[test]
fn refused_uploads_hold_little_memory() {
    const CONNECTIONS: usize = 200;
    let scratch = Scratch::packed(80, "");
    scratch.write("token", "secret");
    let server = scratch.serve(&format!("{PATIENT} --token-file token"));
    assert_eq!(server.request(ANSWER, "wrong", b"x").0, 401);
    let at_rest = memory(&server, "RssAnon");

    let body = vec![0; 4 << 20];
    let upload = |_| {
        let mut stream = server.open(ANSWER, "wrong", body.len() + 1);
        stream.write_all(&body).unwrap();
        stream
    };
    let _unfinished = (0..CONNECTIONS).map(upload).collect_vec();
    let growth = memory(&server, "RssAnon").saturating_sub(at_rest);
    assert!(growth < CONNECTIONS * (256 << 10), "it grew by {} MiB", growth >> 20);
}
