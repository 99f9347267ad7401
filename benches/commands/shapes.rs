//! The shapes that real data has, each compared with the easiest shape of as many bytes, on one thread.

use std::path::Path;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{Ratio, heading, median, pack_noise, pssr, seconds};
use pssr_engine::{Source, Store};
use pssr_plan::Field;

const TURNS: usize = 11;
const HALF_GIB: u64 = 512 << 20;

pub(crate) fn run(folder: &Path) -> Result<()> {
    for (store, length) in [("tiny", 32), ("large", 16 << 10)] {
        pack_noise(&folder.join(store), Field::GF256, (HALF_GIB / length) as u32, length)?;
    }
    let large = Job::new(folder, "large", 1, 2)?;
    let tiny = Job::new(folder, "tiny", 1, 2)?;
    let runs = Job::new(folder, "tiny", 8, 2)?;
    let on_three = Job::new(folder, "tiny", 1, 3)?;

    heading("work | time | compared with | time | ratio of times");
    let easy = "an answer on records of 16 KiB";
    for (work, ours, baseline, theirs) in [
        ("an answer on 512 MiB of 32-byte records", tiny.answer(1), easy, large.answer(1)),
        ("the same for runs of 8", runs.answer(1), easy, large.answer(1)),
        ("the same on three servers", on_three.answer(1), easy, large.answer(1)),
        ("drawing the first of those queries", tiny.query(), easy, large.answer(1)),
    ] {
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..TURNS {
            times[0].push(seconds(&mut pssr(folder, &ours))?);
            times[1].push(seconds(&mut pssr(folder, &theirs))?);
        }
        let ratio = Ratio::of(&times[0], &times[1]);
        let [ours, theirs] = times.map(|times| 1e3 * median(times));
        println!("| {work} | {ours:.0} ms | {baseline} | {theirs:.0} ms | {ratio} |");
    }
    Ok(())
}

/// A layered plan on a store, with a retrieval that has been shown to decode.
struct Job {
    name: String,
    store: &'static str,
    demand_size: u32,
}

impl Job {
    fn new(folder: &Path, store: &'static str, demand_size: u32, servers: u32) -> Result<Self> {
        let job = Self { name: format!("{store}-{demand_size}-{servers}"), store, demand_size };
        let name = &job.name;
        let store = Store::open(folder.join(store))?;
        let family = format!("contiguous:{},{demand_size}", store.manifest().messages());
        let run = |arguments: &str| seconds(&mut pssr(folder, arguments));
        run(&format!("plan {family} --servers {servers} --scheme layered -o {name}.plan"))?;
        run(&job.query())?;
        for server in 1..=servers {
            run(&job.answer(server))?;
        }
        let answers = (1..=servers).map(|server| format!("{name}/answer-{server}")).join(" ");
        run(&format!("decode {name}/secret {answers} -o {name}/fetched"))?;
        let fetched = std::fs::read(folder.join(name).join("fetched/1"))?;
        ensure!(Some(&fetched[..]) == store.slice(0), "a record is wrong");
        Ok(job)
    }

    fn query(&self) -> String {
        let Self { name, store, demand_size } = self;
        format!(
            "query --plan {name}.plan --manifest {store} -o {name} {}",
            (1..=*demand_size).join(" ")
        )
    }

    fn answer(&self, server: u32) -> String {
        let Self { name, store, .. } = self;
        format!("answer {store} {name}/query-{server} -o {name}/answer-{server} --threads 1")
    }
}
