//! Catalogs of leaked hashes and of the Rust documentation: building compared with `sort`, the bytes of a
//! lookup, a server's time compared with a plain read, and the pauses between rounds.
//!
//! `cargo bench -p pssr-benches --bench catalogs [-- 'of 1 million']`. The largest takes 20 GB of disk.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::sync::mpsc::Receiver;
use std::time::Instant;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{
    Connection, Ratio, Server, Watched, cpu, heading, is_selected, median, pssr, seconds,
    start_relay, timed, watched,
};
use pssr_catalog::{Catalog, Lookup, Search};
use pssr_engine::{Answer, Kernel, Mapped, Strategy};
use pssr_plan::{Digest, Threshold};

/// What `pssr catalog` sorts in.
const MEMORY: &str = "192M";
const TURNS: usize = 11;

fn main() -> Result<()> {
    // The server's time and the plain read are on one thread. The commands use every core.
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    println!("{}", cpu());
    let mut builds = Vec::new();
    let mut lookups = Vec::new();
    let mut pauses = Vec::new();
    for (millions, turns) in [(1, TURNS), (10, 5), (100, 3)] {
        let name = format!("a table of {millions} million rows");
        if is_selected(&name) {
            let folder = tempfile::tempdir()?;
            let folder = folder.path();
            write_table(&folder.join("rows.csv"), millions * 1_000_000)?;
            builds.push(format!("| {name} | {} |", build(folder, turns)?));
            let servers = Servers::start(folder)?;
            lookups.push(format!("| {name} | {} |", servers.cost(&key(777), "hash,count\n")?));
            if millions == 1 {
                pauses = servers.pauses(&[
                    ("present", &key(777)),
                    ("absent", "5"),
                    ("below all", "!"),
                    ("above all", "~"),
                ])?;
            }
        }
    }
    let name = "10 million lines of HASH:COUNT from gzip";
    if is_selected(name) {
        builds.push(format!("| {name} | {} |", build_from_gzip(10_000_000, 5)?));
    }
    let name = "the Rust documentation, with a window of 128 KiB";
    if is_selected(name) {
        let folder = tempfile::tempdir()?;
        let sysroot = timed(Command::new("rustc").args(["--print", "sysroot"]))?.1;
        let documentation = Path::new(sysroot.trim()).join("share/doc/rust/html");
        timed(pssr(folder.path(), "catalog --window 128KiB -o store").arg(documentation))?;
        let cost = Servers::start(folder.path())?.cost("std/vec/index.html", "<!DOCTYPE html>")?;
        lookups.push(format!("| {name} | {cost} |"));
    }

    heading("input | pssr catalog | sort | relative time | heap");
    println!("{}", builds.join("\n"));
    heading(
        "catalog | all of it | page | rounds | a lookup | with nothing cached | client's heap | server's time | compared with a plain read",
    );
    println!("{}", lookups.join("\n"));
    heading("key | between the rounds | compared with the first");
    println!("{}", pauses.join("\n"));
    Ok(())
}

fn key(row: u64) -> String {
    format!("{:.40}", Digest::of(&row.to_le_bytes()))
}

fn write_table(path: &Path, rows: u64) -> Result<()> {
    let mut table = BufWriter::new(File::create(path)?);
    writeln!(table, "hash,count")?;
    for row in 0..rows {
        writeln!(table, "{},{}", key(row), row % 9973)?;
    }
    Ok(table.into_inner()?.sync_all()?)
}

fn build(folder: &Path, turns: usize) -> Result<String> {
    let mut sort = Command::new("sort");
    sort.args(["-S", MEMORY, "-T", ".", "-o", "sorted", "rows.csv"]);
    race(folder, "rows.csv", &mut sort, turns)
}

/// The lines are those of Have I Been Pwned, but in no order. `sort` takes the memory that it likes.
fn build_from_gzip(lines: u64, turns: usize) -> Result<String> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let mut list = BufWriter::new(File::create(folder.join("leaked.txt"))?);
    for row in 0..lines {
        write!(list, "{}:{}\r\n", key(row).to_uppercase(), row % 9973)?;
    }
    list.flush()?;
    timed(Command::new("gzip").arg("leaked.txt").current_dir(folder))?;

    let mut sort = Command::new("bash");
    sort.args(["-o", "pipefail", "-c", "gzip -dc leaked.txt.gz | sort -T . -o sorted"]);
    let figures = race(folder, "leaked.txt.gz", &mut sort, turns)?;
    let root = Catalog::open(folder.join("store"))?.root().clone();
    ensure!(root.keys() == lines && root.schema().columns().len() == 2, "the list was misread");
    Ok(figures)
}

/// `pssr catalog` waits until its store is on the disk, and `sort` is not made to.
fn race(folder: &Path, input: &str, sort: &mut Command, turns: usize) -> Result<String> {
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    let mut heap = 0f64;
    for _ in 0..turns {
        _ = fs::remove_file(folder.join("store"));
        theirs.push(seconds(sort.env("LC_ALL", "C").current_dir(folder))?);
        fs::remove_file(folder.join("sorted"))?;
        let Watched { seconds: time, heap: peak, .. } =
            watched(&mut pssr(folder, &format!("catalog {input} -o store")))?;
        ours.push(time);
        heap = heap.max(peak);
    }
    fs::remove_file(folder.join(input))?;
    let ratio = Ratio::of(&ours, &theirs);
    Ok(format!("{:.2} s | {:.2} s | {ratio} | {heap:.0} MiB", median(ours), median(theirs)))
}

/// Two servers for `store`, each behind a relay.
struct Servers<'a> {
    folder: &'a Path,
    catalog: Catalog,
    rounds: usize,
    relays: Vec<(String, Receiver<Connection>)>,
    _servers: Vec<Server>,
}

impl<'a> Servers<'a> {
    fn start(folder: &'a Path) -> Result<Self> {
        let catalog = Catalog::open(folder.join("store"))?;
        let rounds =
            Lookup::cost(catalog.root(), Threshold::basic(2)?, &Search::key(""))?.rounds() as usize;
        let servers: Vec<_> = (0..2).map(|_| Server::start(folder, "store")).try_collect()?;
        let relays =
            servers.iter().map(|server| start_relay(server.address.clone())).try_collect()?;
        Ok(Self { folder, catalog, rounds, relays, _servers: servers })
    }

    fn command(&self, key: &str) -> Command {
        let servers =
            self.relays.iter().map(|(address, _)| format!("--server http://{address}")).join(" ");
        let mut command = pssr(self.folder, &format!("lookup {servers} {key}"));
        command.env("XDG_CACHE_HOME", self.folder);
        command
    }

    /// The connection of one lookup to each server.
    fn connections(&self) -> Vec<Connection> {
        self.relays.iter().flat_map(|(_, connections)| connections.recv()).collect()
    }

    /// Bytes are counted at the relays, so HTTP's headers are among them.
    fn cost(&self, key: &str, expected_start: &str) -> Result<String> {
        let kibibytes =
            || self.connections().iter().map(Connection::bytes).sum::<usize>() as f64 / 1024.0;
        ensure!(
            timed(&mut self.command(key))?.1.starts_with(expected_start),
            "the lookup is wrong"
        );
        let uncached = kibibytes();
        let heap = watched(&mut self.command(key))?.heap;
        let cached = kibibytes();

        let (answering, reading) = self.server_seconds(key)?;
        Ok(format!(
            "{} MiB | {} KiB | {} | {cached:.1} KiB | {uncached:.1} KiB | {heap:.1} MiB | {:.1} ms | {}",
            self.catalog.store().manifest().total_bytes() >> 20,
            self.catalog.root().page_bytes() >> 10,
            self.rounds,
            median(answering.iter().copied()) * 1e3,
            Ratio::of(&answering, &reading)
        ))
    }

    /// For each turn, half the time of a whole lookup in one process, which is mostly the two servers',
    /// and that of the fastest way to read every page.
    fn server_seconds(&self, key: &str) -> Result<(Vec<f64>, Vec<f64>)> {
        let store = self.catalog.store();
        let file = Mapped::open(self.folder.join("store"))?;
        let kernel = Kernel::from_env()?;
        let read = |strategy| {
            let start = Instant::now();
            for run in file.as_ref().chunks(2 << 20) {
                black_box(kernel.with_strategy(strategy).parity(run));
            }
            start.elapsed().as_secs_f64()
        };
        // The first read maps the pages.
        read(Strategy::default());
        let fastest =
            Strategy::all().min_by_key(|&strategy| read(strategy).to_bits()).unwrap_or_default();
        let mut answering = Vec::new();
        let mut reading = Vec::new();
        for _ in 0..TURNS {
            let mut lookup = Lookup::new(
                self.catalog.root(),
                store.manifest().id(),
                Threshold::basic(2)?,
                Search::key(key),
            )?;
            let start = Instant::now();
            while let Some(queries) = lookup.queries() {
                let answers: Vec<_> = queries
                    .iter()
                    .map(|query| Answer::new(store, query)?.to_vec())
                    .try_collect()?;
                lookup.advance(&answers)?;
            }
            answering.push(start.elapsed().as_secs_f64() / 2.0);
            ensure!(lookup.finish()?.entries().len() == 1, "the key was not found");
            reading.push(read(fastest));
        }
        Ok((answering, reading))
    }

    /// From the end of the first round, on both servers, to the start of the second.
    fn pauses(&self, keys: &[(&str, &str)]) -> Result<Vec<String>> {
        let mut pauses = vec![Vec::new(); keys.len()];
        for turn in 0..101 * keys.len() {
            let at = (turn + turn / keys.len()) % keys.len();
            self.command(keys[at].1).output()?;
            let round_trips =
                self.connections().into_iter().flat_map(|seen| seen.round_trips).collect_vec();
            let [_, first, second, _, others_first, _] = &round_trips[..] else {
                anyhow::bail!("the lookup has not two rounds")
            };
            pauses[at].push(
                (second.asked - first.last_byte.max(others_first.last_byte)).as_secs_f64() * 1e3,
            );
        }
        let row = |((name, _), own): (&(&str, &str), &Vec<f64>)| {
            format!(
                "| {name} | {:.2} ms | {} |",
                median(own.iter().copied()),
                Ratio::of(own, &pauses[0])
            )
        };
        Ok(keys.iter().zip(&pauses).map(row).collect())
    }
}
