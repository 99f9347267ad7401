//! The server's peak heap while clients try to fill it, compared with the bound that it states.
//!
//! The server has its default settings, a token, and a catalog. Each case starts a new one, so that memory
//! which the allocator keeps from one case does not count in the next.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::thread::{scope, sleep};
use std::time::Duration;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{Server, heading, heap};
use pssr_catalog::Builder;
use pssr_engine::Store;
use pssr_http::{Replica, Settings};
use pssr_plan::{Cut, Field, Query, Symbol, Term};

const TOKEN: &str = "secret";
const PAGE_BYTES: u32 = 4096;
/// This is just under the default limit on a query for this catalog.
const LONG_QUERY_BYTES: usize = 600 << 10;

/// A group of clients that all send the same request, and then neither read nor close.
#[derive(Clone, Copy)]
struct Clients<'a> {
    count: usize,
    token: &'a str,
    body: &'a [u8],
    /// How many more bytes the request announces than it sends.
    missing_bytes: usize,
    /// The status that at least one of them must get, which shows that the case did what its name says.
    expected_status: Option<&'a str>,
}

pub(crate) fn run(folder: &Path) -> Result<()> {
    let path = folder.join("catalog");
    let mut builder = Builder::new(&path)?;
    for number in 0..200_000u32 {
        builder.add(number.to_be_bytes(), [1; 200])?;
    }
    builder.finish(|_, _| {})?;
    std::fs::write(folder.join("token"), TOKEN)?;
    let store = Store::open(&path)?;
    let bound_mib = Replica::for_catalog(store.clone(), Settings::new())?.max_heap_bytes() >> 20;

    let empty_symbols = query(&store, 0, LONG_QUERY_BYTES / 3)?;
    // An answer of 16 MB, padded with empty symbols until its query takes nearly all the memory that it may.
    let largest_accepted = query(&store, 4000, 7000)?;
    let zeros = vec![0; 2 << 20];
    let clients = |count, body, expected_status| Clients {
        count,
        token: TOKEN,
        body,
        missing_bytes: 0,
        expected_status,
    };
    let expanding = clients(16, &empty_symbols, Some("413"));
    let refused = Clients { token: "wrong", missing_bytes: 1, ..clients(500, &zeros, Some("401")) };
    let stalled = Clients { missing_bytes: 1, ..clients(400, &zeros[..LONG_QUERY_BYTES], None) };
    let unread = clients(64, &largest_accepted, Some("200"));

    heading("clients | peak heap added | stated bound");
    for (name, groups) in [
        ("16 queries of 600 KiB of empty symbols", &[expanding][..]),
        ("500 uploads with a wrong token", &[refused]),
        ("400 uploads of 600 KiB that stall before their last byte", &[stalled]),
        ("64 of the largest queries, whose answers are not read", &[unread]),
        ("all of these together", &[expanding, refused, stalled, Clients { count: 63, ..unread }]),
    ] {
        let added_mib = peak_heap_added(folder, groups)?;
        println!("| {name} | {added_mib:.0} MiB | {bound_mib} MiB |");
        ensure!(added_mib <= bound_mib as f64, "the heap exceeded its bound");
    }
    Ok(())
}

/// A query for `copies` copies of pairs of pages, followed by `empty` empty symbols.
fn query(store: &Store, copies: u32, empty: usize) -> Result<Vec<u8>> {
    let pair =
        |page| Symbol::new(vec![Term::new(page, 0), Term::new(page + 1, 0)], PAGE_BYTES.into());
    let mut symbols = (0..copies).map(pair).collect_vec();
    symbols.extend(vec![Symbol::new(Vec::new(), 0); empty]);
    let cut = Cut::new(Field::GF256, 1, PAGE_BYTES)?;
    Ok(Query::new(store.manifest().id(), 0, cut, symbols)?.to_bytes())
}

/// Starts a server, runs all `groups` against it, and returns how many MiB its heap grew by at the peak.
fn peak_heap_added(folder: &Path, groups: &[Clients<'_>]) -> Result<f64> {
    let server = Server::start(folder, "catalog --token-file token")?;
    let at_rest = heap(&server.process);
    let mut peak = at_rest;
    scope(|scope| {
        let driver = scope.spawn(|| {
            // The connections stay open until all groups are in.
            let _streams: Vec<_> =
                groups.iter().rev().map(|group| group.send(&server.address)).try_collect()?;
            sleep(Duration::from_secs(2));
            anyhow::Ok(())
        });
        while !driver.is_finished() {
            peak = heap(&server.process).max(peak);
            sleep(Duration::from_millis(1));
        }
        driver.join().expect("a client panicked")
    })?;
    Ok(peak - at_rest)
}

impl Clients<'_> {
    /// Sends all the requests at once, and returns their connections.
    fn send(&self, address: &str) -> Result<Vec<TcpStream>> {
        let head = format!(
            "POST /v1/answer HTTP/1.1\r\nhost: here\r\nauthorization: Bearer {}\r\ncontent-length: {}\r\n\r\n",
            self.token,
            self.body.len() + self.missing_bytes
        );
        let send_one = || {
            let mut stream = TcpStream::connect(address)?;
            stream.write_all(head.as_bytes())?;
            // The server may close a stalled upload to make room, which fails this write.
            _ = stream.write_all(self.body);
            anyhow::Ok(stream)
        };
        let streams: Vec<_> = scope(|scope| {
            let senders = (0..self.count).map(|_| scope.spawn(send_one)).collect_vec();
            senders
                .into_iter()
                .map(|sender| sender.join().expect("a client panicked"))
                .try_collect()
        })?;
        if let Some(status) = self.expected_status {
            let has_status = |mut stream: &TcpStream| {
                let mut line = [0; 12];
                stream.read_exact(&mut line).is_ok() && line.ends_with(status.as_bytes())
            };
            ensure!(streams.iter().any(has_status), "no client got status {status}");
        }
        Ok(streams)
    }
}
