//! The connections, bytes and round trips of lookups over TLS, behind relays that add 50 ms each way.
//!
//! `cargo bench -p pssr-benches --bench connections`
//!
//! The bytes are all that TCP carries to and from both servers, so TLS's handshakes and HTTP's headers count, and the
//! headers of TCP and IP do not. The round trips are those of the slower connection. TCP's handshake counts as one.

use std::path::Path;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{Connection, cpu, heading, start_slow_relay};
use pssr_catalog::{Builder, Catalog, Search};
use pssr_http::{HttpClient, Listener, LookupResults, Replica, Running, Settings};
use pssr_plan::Digest;

const ROWS: u32 = 1 << 20;
const DELAY: Duration = Duration::from_millis(50);

fn main() -> Result<()> {
    println!("{}", cpu());
    let folder = tempfile::tempdir()?;
    let servers = Servers::start(&build_catalog(&folder.path().join("catalog"))?)?;
    let cache = folder.path().join("cache");
    heading("lookup | new connections | bytes | round trips | time");

    for (title, keys) in [
        ("one key, with nothing cached", 1),
        ("one key, with the root cached", 1),
        ("four keys, with the root cached", 4),
    ] {
        // A new client has no ticket by which to resume TLS.
        let client = servers.client(&cache)?;
        let start = Instant::now();
        check(&client.search(&searches(keys))?, keys)?;
        servers.report(title, start)?;
    }

    let session = servers.client(&cache)?.open_catalog()?;
    check(&session.search(&searches(1))?, 1)?;
    let session = session.with_keep_alive(Duration::ZERO);
    let start = Instant::now();
    check(&session.search(&searches(1))?, 1)?;
    servers.report("one key, in an open session", start)
}

/// A key of 16 bytes, and its value of 16.
fn row(number: u32) -> (Vec<u8>, Vec<u8>) {
    let digest = Digest::of(&number.to_le_bytes());
    let (key, value) = digest.as_bytes().split_at(16);
    (key.to_vec(), value.to_vec())
}

fn build_catalog(path: &Path) -> Result<Catalog> {
    let mut builder = Builder::new(path)?;
    for (key, value) in (0..ROWS).map(row) {
        builder.add(key, value)?;
    }
    Ok(builder.finish(|_, _| {})?.into_catalog())
}

fn searches(keys: u32) -> Vec<Search> {
    (0..keys).map(|number| Search::key(row(number).0)).collect()
}

fn check(results: &LookupResults, keys: u32) -> Result<()> {
    let values =
        results.found().iter().flat_map(|found| found.entries()).flat_map(|entry| entry.values());
    ensure!(values.cloned().eq((0..keys).map(|number| row(number).1)), "the lookup is wrong");
    Ok(())
}

/// Two servers with one self-signed certificate, each behind a relay.
struct Servers {
    certificate: String,
    relays: Vec<(String, Receiver<Connection>)>,
    _running: Vec<Running>,
}

impl Servers {
    fn start(catalog: &Catalog) -> Result<Self> {
        let certified = rcgen::generate_simple_self_signed(["127.0.0.1".into()])?;
        let certificate = certified.cert.pem();
        let key = certified.signing_key.serialize_pem();
        let mut relays = Vec::new();
        let mut running = Vec::new();
        for _ in 0..2 {
            let listener =
                Listener::bind("127.0.0.1:0")?.with_tls(certificate.as_bytes(), key.as_bytes())?;
            relays.push(start_slow_relay(listener.url().replace("https://", ""), DELAY)?);
            running.push(
                listener.spawn(Replica::for_catalog(catalog.store().clone(), Settings::new())?)?,
            );
        }
        Ok(Self { certificate, relays, _running: running })
    }

    fn client(&self, cache: &Path) -> Result<HttpClient> {
        let urls = self.relays.iter().map(|(address, _)| format!("https://{address}"));
        let client = HttpClient::new(urls)?.with_root_certificates(self.certificate.as_bytes())?;
        Ok(client.with_cache(cache))
    }

    /// Prints what the relays have carried from `start` until now. The client must have closed its connections.
    fn report(&self, title: &str, start: Instant) -> Result<()> {
        let time = start.elapsed();
        let mut new_connections = 0;
        let mut bytes = 0;
        let mut most_round_trips = 0;
        for (_, connections) in &self.relays {
            let mut round_trips = 0;
            // A relay reports a connection once the bytes that were on their way have arrived.
            while let Ok(connection) = connections.recv_timeout(10 * DELAY) {
                let since =
                    connection.round_trips.iter().filter(|trip| trip.asked >= start).collect_vec();
                let is_new = since.len() == connection.round_trips.len();
                new_connections += usize::from(is_new);
                bytes += since.iter().map(|trip| trip.bytes).sum::<usize>();
                round_trips += since.len() + usize::from(is_new);
            }
            ensure!(round_trips > 0, "a connection is still open");
            most_round_trips = most_round_trips.max(round_trips);
        }
        println!(
            "| {title} | {new_connections} | {bytes} | {most_round_trips} | {} ms |",
            time.as_millis()
        );
        Ok(())
    }
}
