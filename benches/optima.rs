//! Whether `pssr plan`, in its default time, finds each optimal plan that HiGHS has found.
//!
//! `cargo bench -p pssr-benches --bench optima` takes about ten minutes.

use std::fs;

use anyhow::{Context, Result};
use itertools::Itertools;
use pssr_benches::{cpu, heading, is_selected, median, pssr, root, timed};
use serde_json::Value;

/// The most subpackets that HiGHS was asked for.
const MOST_SUBPACKETS: u64 = 64;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let rows: Vec<Value> =
        serde_json::from_slice(&fs::read(root().join("data/reference/optima.json"))?)?;
    println!("{}", cpu());
    heading("family | servers | rate | subpackets of HiGHS | ours | outcome");
    let mut outcomes = Vec::new();
    let mut seconds = Vec::new();
    for row in &rows {
        let sets = row["sets"].as_str().context("the sets are missing")?;
        let theirs = row["subpackets"].as_u64().context("the subpackets are missing")?;
        if !is_selected(sets) {
            continue;
        }
        let lines = sets.split(' ').map(|set| set.chars().join(" ")).join("\n");
        fs::write(folder.path().join("family"), lines)?;
        let call = format!("plan family --scheme balanced --servers {} --json", row["servers"]);
        let (time, printed) = timed(&mut pssr(folder.path(), &call))?;
        let plan: Value = serde_json::from_str(&printed)?;
        let ours = plan["subpackets"].as_u64().context("a plan has subpackets")?;

        let outcome = if plan["rate"] != row["rate"] {
            "a lower rate"
        } else if ours > MOST_SUBPACKETS {
            "the rate, with over 64 subpackets"
        } else if ours > theirs {
            "the rate, with more subpackets, up to 64"
        } else {
            "the rate, with no more subpackets"
        };
        if plan["rate"] != row["rate"] || ours != theirs {
            println!(
                "| {sets} | {} | {} | {theirs} | {ours} | {outcome} |",
                row["servers"], row["rate"]
            );
        }
        outcomes.push(outcome);
        seconds.push(time.as_secs_f64());
    }
    heading("outcome | families");
    for (outcome, count) in outcomes.into_iter().counts().into_iter().sorted() {
        println!("| {outcome} | {count} |");
    }
    println!("\nThe median time was {:.2} s.", median(seconds));
    Ok(())
}
