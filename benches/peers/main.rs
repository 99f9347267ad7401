//! One lookup, compared with other systems for private retrieval on the same rows of 32 bytes.
//!
//! `cargo bench -p pssr-benches --features peers --bench peers [-- 'dpf.*2^20']`
//!
//! The peers run in `program`, on one thread, compiled for this very CPU, and with no transport. `pssr` runs as it is
//! shipped: two processes of one thread each, asked over HTTP in an open session. ChalametPIR needs 4 GB of memory.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{
    Driven, Ratio, Server, build_rows, cpu, cpu_seconds, heading, is_selected, median,
    own_cpu_seconds, root, row_key, row_value, scattered_rows,
};
use pssr_catalog::{Catalog, Found, Lookup, Search};
use pssr_engine::Answer;
use pssr_http::{CatalogSession, HttpClient};
use pssr_plan::Threshold;

const TURNS: usize = 15;

/// A server's seconds, the client's seconds, and all the bytes of queries and answers, for one retrieval.
type Figures = [f64; 3];

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    println!("{}", cpu());
    heading(
        "rows | system | a server's time | compared with pssr | client's time | bytes | set-up: server, client | client's state",
    );
    let mut transports = Vec::new();
    for (peer, power, repeats) in [("chalamet", 18, 4), ("dpf", 20, 50), ("dpf", 25, 5)] {
        if is_selected(&format!("{peer} 2^{power}")) {
            transports.push(compare(peer, power, repeats)?);
        }
    }
    heading("rows | the client's CPU in an open session | with no transport | ratio");
    println!("{}", transports.join("\n"));
    Ok(())
}

/// Prints the rows of `peer` and of `pssr` among 2^`power` rows, and returns the row for the table of transports.
fn compare(peer: &str, power: u32, repeats: u64) -> Result<String> {
    let rows = 1 << power;
    let folder = tempfile::tempdir()?;
    let ours = Ours::start(folder.path(), rows)?;
    let mut theirs = start_peer(peer, &folder.path().join("rows"), rows)?;
    let their_set_up = theirs.ask("set-up")?;

    let (mut our_turns, mut their_turns, mut bare_seconds) = (Vec::new(), Vec::new(), Vec::new());
    let wanted = scattered_rows(TURNS as u64 * repeats, rows).collect_vec();
    for wanted in wanted.chunks(repeats as usize) {
        our_turns.push(ours.look_up(wanted)?);
        bare_seconds.push(ours.client_seconds_without_transport(wanted)?);
        let each: Vec<Figures> = wanted.iter().map(|row| theirs.ask(row)).try_collect()?;
        their_turns.push([0, 1, 2].map(|figure| median(column(&each, figure))));
    }

    let our_set_up = [ours.build_seconds, 0.0, ours.catalog.root().as_bytes().len() as f64];
    for (name, turns, set_up) in
        [("pssr", &our_turns, our_set_up), (peer, &their_turns, their_set_up)]
    {
        let [server, client, bytes] = [0, 1, 2].map(|figure| median(column(turns, figure)));
        let ratio = Ratio::of(&column(turns, 0), &column(&our_turns, 0));
        let [server_set_up, client_set_up, state] = set_up;
        println!(
            "| 2^{power} | {name} | {:.2} ms | {ratio} | {:.3} ms | {:.1} KB | {server_set_up:.1} s, {client_set_up:.1} s | {:.0} KB |",
            server * 1e3,
            client * 1e3,
            bytes / 1e3,
            state / 1e3
        );
    }
    let in_session = column(&our_turns, 1);
    let ratio = Ratio::of(&in_session, &bare_seconds);
    let [in_session, bare] = [in_session, bare_seconds].map(|seconds| median(seconds) * 1e3);
    Ok(format!("| 2^{power} | {in_session:.3} ms | {bare:.3} ms | {ratio} |"))
}

fn column(turns: &[Figures], figure: usize) -> Vec<f64> {
    turns.iter().map(|turn| turn[figure]).collect()
}

/// Writes that many `rows` to `path`, and starts `peer` on them.
fn start_peer(peer: &str, path: &Path, rows: u64) -> Result<Driven> {
    let mut file = BufWriter::new(File::create(path)?);
    for row in 0..rows {
        write!(file, "{}{}", row_key(row, rows), row_value(row))?;
    }
    file.into_inner()?.sync_all()?;
    Driven::start(
        Command::new(env!("CARGO"))
            .args(["run", "--quiet", "--release", "--locked", "--", peer])
            .arg(path)
            .current_dir(root().join("benches/peers/program"))
            .env("CARGO_TARGET_DIR", root().join("target/peers"))
            .env("RUSTFLAGS", "-C target-cpu=native")
            .env("RAYON_NUM_THREADS", "1"),
    )
}

/// Two servers for a catalog, and a session with them.
struct Ours {
    rows: u64,
    catalog: Catalog,
    build_seconds: f64,
    servers: Vec<Server>,
    session: CatalogSession,
}

impl Ours {
    fn start(folder: &Path, rows: u64) -> Result<Self> {
        let start = Instant::now();
        let catalog = build_rows(&folder.join("store"), rows)?;
        let build_seconds = start.elapsed().as_secs_f64();
        let servers: Vec<_> =
            (0..2).map(|_| Server::start(folder, "store --threads 1")).try_collect()?;
        let urls = servers.iter().map(|server| format!("http://{}", server.address));
        let session = HttpClient::new(urls)?.open_catalog()?;
        Ok(Self { rows, catalog, build_seconds, servers, session })
    }

    fn search(&self, row: u64) -> Search {
        Search::key(row_key(row, self.rows))
    }

    /// Looks up the `wanted` rows one after another, and returns the mean of their figures.
    fn look_up(&self, wanted: &[u64]) -> Result<Figures> {
        let server_before = cpu_seconds(&self.servers[0].process);
        let client_before = own_cpu_seconds();
        let mut bytes = 0;
        for &row in wanted {
            let results = self.session.search(&[self.search(row)])?;
            check(&results.found()[0], row)?;
            bytes += results.cost().sent_bytes() + results.cost().received_bytes();
        }
        let client_seconds = own_cpu_seconds() - client_before;
        let server_seconds = cpu_seconds(&self.servers[0].process) - server_before;
        Ok([server_seconds, client_seconds, bytes as f64].map(|sum| sum / wanted.len() as f64))
    }

    /// The client's mean time for the same lookups if the servers are function calls, whose time is left out.
    fn client_seconds_without_transport(&self, wanted: &[u64]) -> Result<f64> {
        let (root, store) = (self.catalog.root(), self.catalog.store());
        let start = Instant::now();
        let mut server_seconds = 0.0;
        for &row in wanted {
            let threshold = Threshold::basic(2)?;
            let mut lookup = Lookup::new(root, store.manifest().id(), threshold, self.search(row))?;
            while let Some(queries) = lookup.queries() {
                let asked = Instant::now();
                let answers = queries.iter().map(|query| Answer::new(store, query)?.to_vec());
                let answers: Vec<_> = answers.try_collect()?;
                server_seconds += asked.elapsed().as_secs_f64();
                lookup.advance(&answers)?;
            }
            check(&lookup.finish()?, row)?;
        }
        Ok((start.elapsed().as_secs_f64() - server_seconds) / wanted.len() as f64)
    }
}

fn check(found: &Found, row: u64) -> Result<()> {
    let values = found.entries().iter().flat_map(|entry| entry.values());
    ensure!(values.eq([row_value(row).as_bytes()]), "row {row} is wrong");
    Ok(())
}
