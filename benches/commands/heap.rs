//! The time and the peak heap of each command of a retrieval.

use std::fs;

use anyhow::{Result, ensure};
use pssr_benches::{Watched, heading, pssr, watched, write_noise};
use pssr_engine::{Mapped, Source, Store};
use pssr_plan::Field;

pub(crate) fn run() -> Result<()> {
    heading("store | pack | plan | query | answer | decode | one query");
    for mebibytes in [45, 450] {
        retrieval(5, mebibytes << 20, "contiguous:5,2 --scheme balanced")?;
    }
    for (records, length) in [(1_000_000, 1024), (10_000_000, 32)] {
        retrieval(records, length, &format!("contiguous:{records},8 --manifest store"))?;
    }
    Ok(())
}

/// Prints one store's row, and checks a decoded record.
fn retrieval(messages: u32, length: u64, planning: &str) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    write_noise(&folder.join("input"), Field::GF256, u64::from(messages) * length)?;
    let run = |arguments: &str| {
        let Watched { seconds, heap, .. } = watched(&mut pssr(folder, arguments))?;
        anyhow::Ok(format!("{seconds:.2} s, {heap:.0} MiB"))
    };
    let mut cells = vec![
        run(&format!("pack input -o store --record-size {length}"))?,
        run(&format!("plan {planning} -o plan"))?,
        run("query --plan plan --manifest store -o request 2 3")?,
        run("answer store request/query-1 -o answer-1")?,
    ];
    run("answer store request/query-2 -o answer-2")?;
    cells.push(run("decode request/secret answer-1 answer-2 -o fetched")?);

    let fetched = Mapped::open(folder.join("fetched/3"))?;
    ensure!(
        Some(fetched.as_ref()) == Store::open(folder.join("store"))?.slice(2),
        "a record is wrong"
    );
    let query_bytes = fs::metadata(folder.join("request/query-1"))?.len();
    println!("| {messages} x {length} B | {} | {query_bytes} B |", cells.join(" | "));
    Ok(())
}
