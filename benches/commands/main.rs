//! Whole processes: `pssr answer` beside a C program, the heap of each command, and many records.
//!
//! `cargo bench -p pssr-benches --features isal --bench commands [-- process|heap|records]`

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{
    balanced, draw, heading, median, pack_noise, pssr, root, timed, watched, write_noise,
};
use pssr_engine::{Mapped, Source, Store};
use pssr_plan::{AnswerHeader, Field};

fn main() -> Result<()> {
    let filter =
        std::env::args().nth(1).filter(|argument| !argument.starts_with('-')).unwrap_or_default();
    if "process".contains(&filter) && cfg!(feature = "isal") {
        beside_c(tempfile::tempdir()?.path())?;
    }
    let columns = "store | pack | plan | query | answer | decode | one query";
    if "heap".contains(&filter) {
        heading(columns);
        for megabytes in [45, 450] {
            pipeline(5, megabytes << 20, "contiguous:5,2 --scheme balanced")?;
        }
    }
    if "records".contains(&filter) {
        heading(columns);
        for (records, length) in [(1_000_000, 1024), (1_000_000, 32), (10_000_000, 32)] {
            pipeline(records, length, &format!("contiguous:{records},8 --manifest store"))?;
        }
    }
    Ok(())
}

/// Both read a store in the page cache and write a new file, and neither waits for the disk.
fn beside_c(folder: &Path) -> Result<()> {
    timed(
        Command::new("cc")
            .args(["-O2", "-o", "peer"])
            .arg(root().join("benches/commands/answer.c"))
            .arg("-lisal")
            .current_dir(folder),
    )?;
    let length = (256u64 << 20).next_multiple_of(64 * 8 * 41);
    let store = pack_noise(&folder.join("store"), Field::GF256, 5, length)?;
    let start = fs::metadata(folder.join("store"))?.len() - 5 * length;
    heading("plan | threads | pssr answer | C and ISA-L, 1 thread | ratio");
    for family in ["paper", "full:5,2"] {
        let query = draw(&balanced(family)?, &store)?.queries()[0].clone();
        fs::write(folder.join("query"), query.to_bytes())?;
        let (cut, symbols) = (query.cut(), query.symbols());
        let terms = symbols.iter().map(|symbol| {
            format!(
                "{} {}",
                symbol.term_count(),
                symbol
                    .terms()
                    .map(|term| format!("{} {}", term.message(), term.subpacket()))
                    .join(" ")
            )
        });
        fs::write(
            folder.join("numbers"),
            format!(
                "{start} {length} {} {} {}\n{}",
                cut.subpackets(),
                cut.cell_bytes(),
                symbols.len(),
                terms.format("\n")
            ),
        )?;
        for threads in [1, std::thread::available_parallelism()?.get()] {
            let turn = |_| {
                let (ours, _) = timed(&mut pssr(
                    folder,
                    &format!("answer store query -o ours --threads {threads}"),
                ))?;
                let (theirs, _) = timed(
                    Command::new(folder.join("peer"))
                        .args(["store", "theirs"])
                        .current_dir(folder)
                        .stdin(File::open(folder.join("numbers"))?),
                )?;
                let outputs = ["ours", "theirs"].map(|name| folder.join(name));
                ensure!(
                    Mapped::open(&outputs[0])?.as_ref()[AnswerHeader::BYTES..]
                        == Mapped::open(&outputs[1])?.as_ref()[AnswerHeader::BYTES..],
                    "the answers differ"
                );
                outputs.iter().try_for_each(fs::remove_file)?;
                Ok([ours, theirs].map(|time| time.as_secs_f64()))
            };
            let turns: Vec<_> = (0..21).map(turn).try_collect()?;
            let [ours, theirs] =
                [0, 1].map(|side| 1e3 * median(turns.iter().map(|turn| turn[side])));
            println!(
                "| {family} | {threads} | {ours:.0} ms | {theirs:.0} ms | {:.2} |",
                median(turns.iter().map(|[ours, theirs]| theirs / ours))
            );
        }
    }
    Ok(())
}

/// Prints each command's time and peak heap on one store, and checks the decoded record.
fn pipeline(messages: u32, length: u64, planning: &str) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    write_noise(&folder.join("input"), Field::GF256, u64::from(messages) * length)?;
    let run = |arguments: &str| {
        watched(&mut pssr(folder, arguments))
            .map(|(seconds, heap)| format!("{seconds:.2} s, {heap:.0} MiB"))
    };
    let mut cells = vec![
        run(&format!("pack input -o store --record-size {length}"))?,
        run(&format!("plan {planning} -o plan"))?,
        run("query --plan plan --manifest store -o request 2 3")?,
        run("answer store request/query-1 -o answer-1")?,
    ];
    run("answer store request/query-2 -o answer-2")?;
    cells.push(run("decode request/secret answer-1 answer-2 -o fetched")?);
    ensure!(
        Some(Mapped::open(folder.join("fetched/3"))?.as_ref())
            == Store::open(folder.join("store"))?.slice(2),
        "a record is wrong"
    );
    println!(
        "| {messages} x {length} B | {} | {} B |",
        cells.join(" | "),
        fs::metadata(folder.join("request/query-1"))?.len()
    );
    Ok(())
}
