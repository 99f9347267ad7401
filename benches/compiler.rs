//! How long `pssr bounds` and `pssr plan` take, with each result checked against the reference.
//!
//! `cargo bench -p pssr-benches --bench compiler`

use std::fs;

use anyhow::{Context, Result, ensure};
use itertools::Itertools;
use pssr_benches::{heading, pssr, root, timed};
use rand::prelude::*;
use serde_json::Value;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let run = |arguments: &str| {
        let (time, printed) = timed(&mut pssr(folder.path(), &format!("{arguments} --json")))?;
        anyhow::Ok((time.as_secs_f64(), serde_json::from_str::<Value>(&printed)?))
    };
    let list = |sets: &str| fs::write(folder.path().join("family"), sets);

    let rows: Vec<Value> =
        serde_json::from_slice(&fs::read(root().join("data/reference/rates.json"))?)?;
    heading("family | servers | rate | subpackets | proved minimal within 1.7 s | seconds");
    for row in rows.iter().filter(|row| !row["subpackets"].is_null()) {
        list(&row["family"].to_string())?;
        let (seconds, plan) = run(&format!(
            "plan family --scheme balanced --servers {} --time-limit 1.7",
            row["servers"]
        ))?;
        ensure!(
            (&plan["rate"], &plan["subpackets"]) == (&row["rate"], &row["subpackets"]),
            "{row} gave {plan}"
        );
        let name = row["name"].as_str().map_or(row["family"].to_string(), str::to_owned);
        println!(
            "| {name} | {} | {} | {} | {} | {seconds:.2} |",
            row["servers"],
            text(&plan["rate"])?,
            plan["subpackets"],
            plan["subpackets_minimal"]
        );
    }

    heading("command | rate | seconds");
    let report = |name: &str, arguments: &str| {
        let (seconds, figures) = run(arguments)?;
        println!("| {name} | {} | {seconds:.2} |", text(&figures["rate"]).unwrap_or("not solved"));
        anyhow::Ok(())
    };
    for family in ["cyclic:10,3", "full:20,7"] {
        report(&format!("bounds {family}"), &format!("bounds {family}"))?;
    }
    // None of these has a symmetry, but for the last.
    for (sets, servers) in [
        ("12 13 23 24 35 45 46 57 68 18 17", 2),
        ("123 145 246 357 168 278 348 567 124 137", 2),
        ("1234 1256 1357 2468 3458 1678", 2),
        ("1234 3456 5678 1357 2468 1258 1467 2378 1268 3458 2356 1278", 2),
        ("124 145 235 256 367 457", 4),
    ] {
        list(&sets.split(' ').map(|set| set.chars().join(" ")).join("\n"))?;
        report(
            &format!("bounds of {sets}, N = {servers}"),
            &format!("bounds family --servers {servers} --time-limit 60"),
        )?;
    }
    report("plan of the same", "plan family --servers 4 --scheme balanced")?;

    let mut random = SmallRng::seed_from_u64(1);
    let mut set = || {
        rand::seq::index::sample(&mut random, 50_000, 8).iter().map(|member| member + 1).join(", ")
    };
    list(&(0..100_000).map(|_| set()).join("\n"))?;
    report("plan of 100,000 random sets of 8 out of 50,000", "plan family")
}

fn text(value: &Value) -> Result<&str> {
    value.as_str().context("a rate is missing")
}
