//! Many keys in one pass, and short queries: a server's CPU, the bytes on the wire, and the client's CPU and heap.
//!
//! `cargo bench -p pssr-benches --bench batches [-- 'keys|records|short|pauses']`. The part `short` takes 20 GB of disk.

use std::fs;
use std::hint::black_box;
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::Receiver;
use std::time::Instant;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{
    Connection, Ratio, Server, Watched, build_rows, cpu, cpu_seconds, heading, is_selected, median,
    pack_noise, pssr, row_key, row_value, scattered_rows, start_relay, watched,
};
use pssr_catalog::Catalog;
use pssr_engine::{Answer, Decoder, Source, Store};
use pssr_plan::{BoundPlan, Field, Plan, Query, Threshold};

const TURNS: usize = 11;
const RECORD_BYTES: u64 = 4096;

fn main() -> Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    println!("{}", cpu());
    if is_selected("keys") || is_selected("pauses") {
        let folder = tempfile::tempdir()?;
        let servers = Servers::start(folder.path(), 1 << 25)?;
        if is_selected("keys") {
            servers.compare_batches()?;
        }
        if is_selected("pauses") {
            servers.compare_pauses()?;
        }
    }
    if is_selected("records") {
        compare_records()?;
    }
    if is_selected("short") {
        Servers::start(tempfile::tempdir()?.path(), 1 << 28)?.compare_short()?;
    }
    Ok(())
}

/// Two servers of one thread each for a catalog, each behind a relay.
struct Servers<'a> {
    folder: &'a Path,
    rows: u64,
    servers: Vec<Server>,
    relays: Vec<(String, Receiver<Connection>)>,
}

/// What one `pssr lookup` took.
struct Run {
    client: Watched,
    server_seconds: f64,
}

impl<'a> Servers<'a> {
    fn start(folder: &'a Path, rows: u64) -> Result<Self> {
        build_rows(&folder.join("store"), rows, Some(4096))?;
        let servers: Vec<_> =
            (0..2).map(|_| Server::start(folder, "store --threads 1")).try_collect()?;
        let relays =
            servers.iter().map(|server| start_relay(server.address.clone())).try_collect()?;
        Ok(Self { folder, rows, servers, relays })
    }

    /// Writes the file `name`, with the keys of these `rows`.
    fn write_keys(&self, name: &str, rows: impl Iterator<Item = u64>) -> Result<()> {
        Ok(fs::write(self.folder.join(name), rows.map(|row| row_key(row, self.rows)).join("\n"))?)
    }

    fn lookup<'s>(&self, addresses: impl Iterator<Item = &'s String>, arguments: &str) -> Command {
        let servers = addresses.map(|address| format!("--server http://{address}")).join(" ");
        let mut command = pssr(self.folder, &format!("lookup {servers} {arguments}"));
        command.env("XDG_CACHE_HOME", self.folder);
        command
    }

    /// Runs a lookup through the relays, and returns what it printed and each server's connection.
    fn relayed(&self, arguments: &str) -> Result<(Vec<u8>, Vec<Connection>)> {
        let output =
            self.lookup(self.relays.iter().map(|(address, _)| address), arguments).output()?;
        ensure!(
            matches!(output.status.code(), Some(0 | 3)),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok((
            output.stdout,
            self.relays.iter().map(|(_, connections)| connections.recv()).try_collect()?,
        ))
    }

    /// Runs a lookup with no relay, which would take a share of the two cores.
    fn run(&self, arguments: &str) -> Result<Run> {
        let before = cpu_seconds(&self.servers[0].process);
        let client = watched(
            &mut self.lookup(self.servers.iter().map(|server| &server.address), arguments),
        )?;
        Ok(Run { client, server_seconds: cpu_seconds(&self.servers[0].process) - before })
    }

    fn compare_batches(&self) -> Result<()> {
        const COUNTS: [u64; 5] = [1, 16, 1000, 1024, 10_000];
        let mut bytes = Vec::new();
        for count in COUNTS {
            self.write_keys(&count.to_string(), scattered_rows(count, self.rows))?;
            // The first run fills the cache with the root.
            self.relayed(&format!("--keys {count}"))?;
            let (printed, connections) = self.relayed(&format!("--keys {count}"))?;
            let expected = scattered_rows(count, self.rows).map(row_value).join("");
            ensure!(printed == expected.as_bytes(), "the values are wrong");
            bytes.push(connections.iter().map(Connection::bytes).sum::<usize>() as f64);
        }
        let mut runs = COUNTS.map(|_| Vec::new());
        for (_, at) in itertools::iproduct!(0..TURNS, 0..COUNTS.len()) {
            runs[at].push(self.run(&format!("--keys {}", COUNTS[at]))?);
        }

        let figures =
            |at: usize, figure: fn(&Run) -> f64| runs[at].iter().map(figure).collect_vec();
        heading(
            "keys among 2^25 rows | time | a server's CPU | compared with one key | all bytes | client's CPU | client's heap",
        );
        for (at, count) in COUNTS.iter().enumerate() {
            let server_seconds = figures(at, |run| run.server_seconds);
            println!(
                "| {count} | {:.0} ms | {:.0} ms | {} | {:.2} MB | {:.0} ms | {:.0} MiB |",
                1e3 * median(figures(at, |run| run.client.seconds)),
                1e3 * median(server_seconds.clone()),
                Ratio::of(&server_seconds, &figures(0, |run| run.server_seconds)),
                bytes[at] / 1e6,
                1e3 * median(figures(at, |run| run.client.cpu_seconds)),
                figures(at, |run| run.client.heap).into_iter().fold(0.0, f64::max),
            );
        }
        let time =
            Ratio::of(&figures(4, |run| run.client.seconds), &figures(2, |run| run.client.seconds));
        println!(
            "\n10,000 keys, compared with 1,000: time {time}, bytes {:.2}",
            bytes[4] / bytes[2]
        );
        Ok(())
    }

    /// The pause is from the end of the last level of the index, on both servers, to the request for the data.
    fn compare_pauses(&self) -> Result<()> {
        const COUNT: u64 = 1024;
        const KINDS: [&str; 4] = ["scattered", "neighbours", "repeated", "absent"];
        self.write_keys("scattered", scattered_rows(COUNT, self.rows))?;
        self.write_keys("neighbours", 5_000_000..5_000_000 + COUNT)?;
        self.write_keys("repeated", std::iter::repeat_n(777, COUNT as usize))?;
        fs::write(self.folder.join("absent"), (0..COUNT).map(|at| row_key(at, COUNT)).join("\n"))?;

        let mut pauses = KINDS.map(|_| Vec::new());
        for turn in 0..101 * KINDS.len() {
            let at = (turn + turn / KINDS.len()) % KINDS.len();
            let (_, connections) = self.relayed(&format!("--keys {}", KINDS[at]))?;
            let last_two = connections
                .iter()
                .filter_map(|connection| connection.round_trips.last_chunk::<2>());
            let (ends, starts): (Vec<_>, Vec<_>) =
                last_two.map(|[index, data]| (index.last_byte, data.asked)).unzip();
            let pause =
                starts.iter().min().zip(ends.iter().max()).map(|(start, end)| *start - *end);
            pauses[at].extend(pause.map(|pause| 1e3 * pause.as_secs_f64()));
        }
        heading("1,024 keys | before the last round | compared with the first");
        for (kind, own) in KINDS.iter().zip(&pauses) {
            println!("| {kind} | {:.2} ms | {} |", median(own.clone()), Ratio::of(own, &pauses[0]));
        }
        Ok(())
    }

    fn compare_short(&self) -> Result<()> {
        self.write_keys("one", std::iter::once(777))?;
        let root_bytes = Catalog::open(self.folder.join("store"))?.root().as_bytes().len();
        self.relayed("--keys one")?;
        heading("one key among 2^28 rows | all bytes | those sent | a server's CPU");
        for (name, arguments) in
            [("ordinary queries", "--keys one"), ("--short", "--keys one --short")]
        {
            let (printed, connections) = self.relayed(arguments)?;
            ensure!(printed == b"00000309", "the value is wrong");
            let kibibytes = |bytes: fn(&Connection) -> usize| {
                connections.iter().map(bytes).sum::<usize>() as f64 / 1024.0
            };
            let runs: Vec<_> = (0..TURNS).map(|_| self.run(arguments)).try_collect()?;
            println!(
                "| {name} | {:.1} KiB | {:.1} KiB | {:.0} ms |",
                kibibytes(Connection::bytes),
                kibibytes(Connection::sent_bytes),
                1e3 * median(runs.iter().map(|run| run.server_seconds))
            );
        }
        println!("\nThe root was cached. It has {:.1} KiB.", root_bytes as f64 / 1024.0);
        Ok(())
    }
}

/// The paper's full family at scale, in one process on one thread.
fn compare_records() -> Result<()> {
    const RECORDS: u32 = 1 << 18;
    let folder = tempfile::tempdir()?;
    let store = pack_noise(&folder.path().join("store"), Field::GF256, RECORDS, RECORD_BYTES)?;
    let any_one = Plan::layered(format!("full:{RECORDS},1").parse()?, 2)?;
    let any_one = any_one.bind(store.manifest())?;

    heading("of 262,144 records of 4 KiB | all bytes | a server's time | compared with any one");
    for wanted in [16, 256, 1024, 4096] {
        let plan =
            Plan::buckets(format!("full:{RECORDS},{wanted}").parse()?, Threshold::basic(2)?)?;
        let bound = plan.bind(store.manifest())?;
        let members = (0..wanted).map(|at| at * (RECORDS / wanted) + at % 7).collect_vec();
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..TURNS {
            times[0].push(answer_seconds(&store, &bound, &members)?);
            times[1].push(answer_seconds(&store, &any_one, &[5])?);
        }
        let mebibytes = bound.traffic()?.network_bytes() as f64 / f64::from(1 << 20);
        let ratio = Ratio::of(&times[0], &times[1]);
        println!(
            "| any {wanted} | {mebibytes:.2} MiB | {:.0} ms | {ratio} |",
            1e3 * median(times[0].clone())
        );
    }

    heading("a short query for one of | expanding it | its answer | the share of expanding");
    let tiny = pack_noise(&folder.path().join("tiny"), Field::GF256, 1 << 24, 32)?;
    for (name, store) in [("262,144 records of 4 KiB", &store), ("2^24 records of 32 bytes", &tiny)]
    {
        let plan = Plan::layered(format!("full:{},1", store.manifest().messages()).parse()?, 2)?;
        let bound = plan.bind(store.manifest())?.with_short_queries()?;
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..TURNS {
            times[0].push(expansion_seconds(&bound)?);
            times[1].push(answer_seconds(store, &bound, &[5])?);
        }
        let share = 100.0 * Ratio::of(&times[0], &times[1]).median();
        let [expanding, answering] = times.map(|times| 1e3 * median(times));
        println!("| {name} | {expanding:.3} ms | {answering:.1} ms | {share:.2}% |");
    }
    Ok(())
}

/// The time that a server takes from a query's bytes to its answer, for a retrieval that is then checked.
fn answer_seconds(store: &Store, bound: &BoundPlan<'_>, members: &[u32]) -> Result<f64> {
    let retrieval = bound.draw(&bound.demand_for_members(members)?)?;
    let files = retrieval.queries().iter().map(Query::to_bytes).collect_vec();
    let start = Instant::now();
    let answer = |file: &Vec<u8>| Answer::new(store, &Query::from_bytes(file)?)?.to_vec();
    let answers: Vec<_> = files.iter().map(answer).try_collect()?;
    let seconds = start.elapsed().as_secs_f64() / answers.len() as f64;

    let decoded = Decoder::new(retrieval.secret(), &answers)?.to_vecs()?;
    let stored = members.iter().map(|&member| store.slice(member));
    ensure!(stored.eq(decoded.iter().map(|record| Some(&record[..]))), "a record is wrong");
    Ok(seconds)
}

/// A key is expanded when its first digit is read.
fn expansion_seconds(bound: &BoundPlan<'_>) -> Result<f64> {
    let retrieval = bound.draw(&bound.demand_for_members(&[5])?)?;
    let query = Query::from_bytes(&retrieval.queries()[0].to_bytes())?;
    let start = Instant::now();
    black_box(query.symbols()[0].dense().map(|dense| dense.digit(0)));
    Ok(start.elapsed().as_secs_f64())
}
