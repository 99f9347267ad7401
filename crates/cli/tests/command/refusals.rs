//! A refusal reaches its client as itself at any size of query, and costs other clients nothing.

use std::io::{Read, Write};

use pssr_plan::{Digest, Query};

use crate::nginx;
use crate::support::*;

const ANSWER: &str = "POST /v1/answer";
const TOKEN: &str = "secret";
/// Up to far more than the sockets between can hold.
const SIZES: [usize; 3] = [100, 1 << 20, 24 << 20];

/// Two processes, and what a client talks to: nginx, or else the first of them.
struct Replica {
    processes: [Server; 2],
    nginx: Option<Server>,
}

impl Replica {
    fn new(scratch: &Scratch, has_nginx: bool, limits: &str) -> Self {
        let arguments = format!("store --plan plan --token-file token {limits}");
        let processes = [0, 1].map(|_| scratch.serve(&arguments));
        let nginx = has_nginx.then(|| nginx::start(scratch, processes.each_ref(), "http"));
        Self { processes, nginx }
    }

    fn front(&self) -> &Server {
        self.nginx.as_ref().unwrap_or(&self.processes[0])
    }

    /// Sends the body several times, so that each process meets it.
    #[track_caller]
    fn refuses(&self, token: &str, body: &[u8], status: u16) {
        for _ in 0..4 {
            let (given, text) = self.front().request(ANSWER, token, body);
            assert_eq!(given, status, "{} bytes: {text}", body.len());
        }
        assert_eq!(self.front().request("GET /healthz", "", &[]).0, 200);
    }
}

/// A valid query for `store` that asks for the symbols of `query` over and over.
fn greedy(query: &Query, store: Digest, symbols: usize) -> Vec<u8> {
    let symbols = query.symbols().iter().cycle().take(symbols).cloned().collect();
    Query::new(store, 0, query.cut(), symbols).unwrap().to_bytes()
}

fn every_refusal_arrives(has_nginx: bool) {
    let scratch = Scratch::packed(80_000, "--scheme balanced");
    scratch.certify();
    scratch.write("token", TOKEN);
    scratch.ok("pssr query --plan plan --manifest store -o request b.txt");
    let good = scratch.read("request/query-1");
    let query = Query::from_bytes(&good).unwrap();

    let replica = Replica::new(&scratch, has_nginx, "--max-query-bytes 99");
    for size in SIZES {
        replica.refuses("wrong", &vec![0; size], 401);
        replica.refuses(TOKEN, &vec![0; size], 413);
    }
    drop(replica);

    let replica = Replica::new(&scratch, has_nginx, "--max-query-bytes 1GiB --max-requests 1");
    for symbols in [100, 200_000] {
        replica.refuses(TOKEN, &greedy(&query, Digest::of(b"another store"), symbols), 409);
        replica.refuses(TOKEN, &greedy(&query, query.store(), symbols), 422);
    }
    drop(replica);

    // A long answer that is not being read is the only query in flight that each process allows.
    let limits = "--max-query-bytes 1GiB --max-work 1GiB --max-answer-bytes 1GiB --max-requests 1";
    let replica = Replica::new(&scratch, has_nginx, limits);
    let long = greedy(&query, query.store(), 10_000);
    let holders = replica.processes.each_ref().map(|process| {
        let mut holder = process.open(ANSWER, TOKEN, long.len());
        holder.write_all(&long).unwrap();
        holder.read_exact(&mut [0; 12]).unwrap();
        holder
    });
    for size in SIZES {
        replica.refuses(TOKEN, &vec![0; size], 503);
    }
    drop(holders);
    eventually(|| replica.front().request(ANSWER, TOKEN, &good).0 == 200);
    drop(replica);

    let replica = Replica::new(&scratch, has_nginx, "--max-query-bytes 1GiB --idle-time 1");
    for size in SIZES {
        let mut stalled = replica.front().open(ANSWER, TOKEN, size + 1);
        stalled.write_all(&vec![0; size]).unwrap();
        assert_eq!(response(stalled).0, 408);
    }
    assert_eq!(replica.front().request(ANSWER, TOKEN, &good).0, 200);
}

#[test]
fn every_refusal_arrives_directly() {
    every_refusal_arrives(false);
}

#[test]
#[ignore = "needs nginx"]
fn every_refusal_arrives_through_nginx() {
    every_refusal_arrives(true);
}

#[test]
fn a_refused_body_is_read_only_up_to_a_bound() {
    let scratch = Scratch::packed(80, "");
    let server = scratch.serve("store --plan plan");
    let mut endless = server.open(ANSWER, "", 1 << 40);
    let mebibyte = vec![0; 1 << 20];
    let taken = (0..2048).take_while(|_| endless.write_all(&mebibyte).is_ok()).count();
    assert!(taken < 1200, "{taken} MiB were taken");
}
