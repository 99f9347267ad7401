//! One lookup, compared with other systems for private retrieval on the same rows of 32 bytes.
//!
//! `cargo bench -p pssr-benches --features peers --bench peers [-- 'dpf.*2^20']`
//!
//! The peers run in `program`, on one thread, compiled for this very CPU, and with no transport. `pssr` runs as it is
//! shipped: with the size of page that it chooses, in two processes of one thread each, asked over HTTP in an open session.
//! ChalametPIR needs 4 GB of memory.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Write};
use std::net::TcpStream;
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
use pssr_plan::{AnswerHeader, Query, Threshold};

const TURNS: usize = 15;

/// What one retrieval costs.
struct Cost {
    server_seconds: f64,
    client_seconds: f64,
    /// Of all the queries and answers.
    bytes: f64,
}

impl Cost {
    fn divided_by(self, count: usize) -> Self {
        let count = count as f64;
        Self {
            server_seconds: self.server_seconds / count,
            client_seconds: self.client_seconds / count,
            bytes: self.bytes / count,
        }
    }
}

/// What a system needs before its first retrieval.
struct SetUp {
    server_seconds: f64,
    client_seconds: f64,
    client_state_bytes: f64,
}

/// What the same rows cost each way, one way after the other.
struct Turn {
    ours: Cost,
    theirs: Cost,
    without_transport: Cost,
    client_seconds_on_bare_sockets: f64,
}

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
    heading(
        "rows | the client's CPU with no transport | in an open session | on bare sockets | the peer's server, compared with ours with no transport",
    );
    println!("{}", transports.join("\n"));
    Ok(())
}

/// Prints the rows of `peer` and of `pssr` among 2^`power` rows, and returns the row for the table of transports.
fn compare(peer: &str, power: u32, repeats: u64) -> Result<String> {
    let rows = 1 << power;
    let folder = tempfile::tempdir()?;
    let ours = Ours::start(folder.path(), rows)?;
    let mut theirs = start_peer(peer, &folder.path().join("rows"), rows)?;
    let [server_seconds, client_seconds, client_state_bytes] = theirs.ask("set-up")?;
    let their_set_up = SetUp { server_seconds, client_seconds, client_state_bytes };

    let mut turns = Vec::new();
    let wanted = scattered_rows(TURNS as u64 * repeats, rows).collect_vec();
    for wanted in wanted.chunks(repeats as usize) {
        turns.push(Turn {
            ours: ours.look_up(wanted)?,
            without_transport: ours.look_up_without_transport(wanted)?,
            client_seconds_on_bare_sockets: ours.client_seconds_on_bare_sockets(wanted)?,
            theirs: look_up_in_peer(&mut theirs, wanted)?,
        });
    }
    println!("| 2^{power} | pssr | {} |", describe_system(&turns, |turn| &turn.ours, &ours.set_up));
    println!(
        "| 2^{power} | {peer} | {} |",
        describe_system(&turns, |turn| &turn.theirs, &their_set_up)
    );
    Ok(format!("| 2^{power} | {} |", describe_transport(&turns)))
}

fn describe_system(turns: &[Turn], cost: fn(&Turn) -> &Cost, set_up: &SetUp) -> String {
    let server_seconds = column(turns, |turn| cost(turn).server_seconds);
    let ratio = Ratio::of(&server_seconds, &column(turns, |turn| turn.ours.server_seconds));
    format!(
        "{:.2} ms | {ratio} | {:.3} ms | {:.1} KB | {:.1} s, {:.1} s | {:.0} KB",
        median(server_seconds) * 1e3,
        median(column(turns, |turn| cost(turn).client_seconds)) * 1e3,
        median(column(turns, |turn| cost(turn).bytes)) / 1e3,
        set_up.server_seconds,
        set_up.client_seconds,
        set_up.client_state_bytes / 1e3
    )
}

fn describe_transport(turns: &[Turn]) -> String {
    let client_alone = column(turns, |turn| turn.without_transport.client_seconds);
    let server_alone = column(turns, |turn| turn.without_transport.server_seconds);
    let in_session = Ratio::of(&column(turns, |turn| turn.ours.client_seconds), &client_alone);
    let on_sockets =
        Ratio::of(&column(turns, |turn| turn.client_seconds_on_bare_sockets), &client_alone);
    let peer = Ratio::of(&column(turns, |turn| turn.theirs.server_seconds), &server_alone);
    format!("{:.3} ms | {in_session} | {on_sockets} | {peer}", median(client_alone) * 1e3)
}

fn column(turns: &[Turn], figure: impl Fn(&Turn) -> f64) -> Vec<f64> {
    turns.iter().map(figure).collect()
}

/// Has `peer` retrieve the `wanted` rows one after another, and returns the median of their costs.
fn look_up_in_peer(peer: &mut Driven, wanted: &[u64]) -> Result<Cost> {
    let replies: Vec<[f64; 3]> = wanted.iter().map(|row| peer.ask(row)).try_collect()?;
    let [server_seconds, client_seconds, bytes] =
        std::array::from_fn(|place| median(replies.iter().map(|reply| reply[place])));
    Ok(Cost { server_seconds, client_seconds, bytes })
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
    set_up: SetUp,
    servers: Vec<Server>,
    session: CatalogSession,
}

impl Ours {
    fn start(folder: &Path, rows: u64) -> Result<Self> {
        let start = Instant::now();
        let catalog = build_rows(&folder.join("store"), rows, None)?;
        let set_up = SetUp {
            server_seconds: start.elapsed().as_secs_f64(),
            client_seconds: 0.0,
            client_state_bytes: catalog.root().as_bytes().len() as f64,
        };
        let servers: Vec<_> =
            (0..2).map(|_| Server::start(folder, "store --threads 1")).try_collect()?;
        let urls = servers.iter().map(|server| format!("http://{}", server.address));
        let session = HttpClient::new(urls)?.open_catalog()?;
        Ok(Self { rows, catalog, set_up, servers, session })
    }

    fn search(&self, row: u64) -> Search {
        Search::key(row_key(row, self.rows))
    }

    /// Looks up the `wanted` rows one after another, and returns the mean of their costs.
    fn look_up(&self, wanted: &[u64]) -> Result<Cost> {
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
        Ok(Cost { server_seconds, client_seconds, bytes: bytes as f64 }.divided_by(wanted.len()))
    }

    /// The mean cost of the same lookups, if the servers are function calls and so no bytes are sent.
    fn look_up_without_transport(&self, wanted: &[u64]) -> Result<Cost> {
        let start = Instant::now();
        let mut both_servers = 0.0;
        self.look_up_through(wanted, |queries| {
            let asked = Instant::now();
            let answer = |query| Answer::new(self.catalog.store(), query)?.to_vec();
            let answers = queries.iter().map(answer).try_collect()?;
            both_servers += asked.elapsed().as_secs_f64();
            Ok(answers)
        })?;
        let client_seconds = start.elapsed().as_secs_f64() - both_servers;
        Ok(Cost { server_seconds: both_servers / 2.0, client_seconds, bytes: 0.0 }
            .divided_by(wanted.len()))
    }

    /// The client's mean CPU time for the same lookups on the least transport that there can be: one write and one
    /// blocking read for each query, with no timeout, no retry and no check of the response's head.
    fn client_seconds_on_bare_sockets(&self, wanted: &[u64]) -> Result<f64> {
        let connect = |server: &Server| TcpStream::connect(&server.address).map(BufReader::new);
        let mut sockets: Vec<_> = self.servers.iter().map(connect).try_collect()?;
        let before = own_cpu_seconds();
        self.look_up_through(wanted, |queries| {
            for (socket, query) in sockets.iter_mut().zip(queries) {
                send(socket.get_mut(), query)?;
            }
            sockets.iter_mut().zip(queries).map(|(socket, query)| receive(socket, query)).collect()
        })?;
        Ok((own_cpu_seconds() - before) / wanted.len() as f64)
    }

    /// Looks up the `wanted` rows one after another, and has `answer` answer the queries of each round.
    fn look_up_through(
        &self,
        wanted: &[u64],
        mut answer: impl FnMut(&[Query]) -> Result<Vec<Vec<u8>>>,
    ) -> Result<()> {
        let (root, store) = (self.catalog.root(), self.catalog.store().manifest().id());
        for &row in wanted {
            let mut lookup = Lookup::new(root, store, Threshold::basic(2)?, self.search(row))?;
            while let Some(queries) = lookup.queries() {
                let answers = answer(queries)?;
                lookup.advance(&answers)?;
            }
            check(&lookup.finish()?, row)?;
        }
        Ok(())
    }
}

fn send(socket: &mut TcpStream, query: &Query) -> Result<()> {
    let body = query.to_bytes();
    let head = format!("POST /v1/answer HTTP/1.1\r\ncontent-length: {}\r\n\r\n", body.len());
    Ok(socket.write_all(&[head.as_bytes(), &body].concat())?)
}

fn receive(socket: &mut BufReader<TcpStream>, query: &Query) -> Result<Vec<u8>> {
    // The head ends with a line that holds nothing but its two bytes of line end.
    while socket.skip_until(b'\n')? > 2 {}
    let body_bytes = AnswerHeader::new(query, 0..u64::MAX).body_bytes() as usize;
    let mut answer = vec![0; AnswerHeader::BYTES + body_bytes];
    socket.read_exact(&mut answer)?;
    Ok(answer)
}

fn check(found: &Found, row: u64) -> Result<()> {
    let values = found.entries().iter().flat_map(|entry| entry.values());
    ensure!(values.eq([row_value(row).as_bytes()]), "row {row} is wrong");
    Ok(())
}
