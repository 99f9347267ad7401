//! What a server can time: the two pauses of `pssr get`, for demands that cost the client very different
//! amounts of work, and how long its peer takes to answer.
//!
//! `cargo bench -p pssr-benches --bench privacy`, with `-- pauses` or `-- peer` for one of the two

#[path = "../tests/libraries/padded.rs"]
mod padded;
#[path = "privacy/peer_work.rs"]
mod peer_work;

use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use pssr_benches::{
    Ratio, Server, cpu, heading, is_selected, median, pssr, start_relay, timed, write_noise,
};
use pssr_plan::{Field, Plan};

const TURNS: usize = 41;

/// Milliseconds, for each turn.
#[derive(Default)]
struct Pauses {
    before_query: Vec<f64>,
    before_close: Vec<f64>,
}

fn main() -> Result<()> {
    println!("{}", cpu());
    if is_selected("pauses") {
        compare_pauses()?;
    }
    if is_selected("peer") {
        peer_work::compare_all()?;
    }
    Ok(())
}

fn compare_pauses() -> Result<()> {
    heading(
        "plan | demand | before the query | compared with the first | before the close | compared with the first",
    );
    let any_one = Plan::plain("full:3,1".parse()?, 2)?;
    compare("plain", &any_one, &[("tiny", 10), ("large", 96 << 20), ("other", 10)])?;
    let padded = padded::padded_plan(1000, 1000)?;
    compare("balanced, with a padded table", &padded, &[("a-plain", 4000), ("b-padded", 4000)])
}

/// Asks for the first two files and for one that does not exist, in turns.
fn compare(title: &str, plan: &Plan, files: &[(&str, u64)]) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    fs::create_dir(folder.join("files"))?;
    for &(name, bytes) in files {
        write_noise(&folder.join("files").join(name), Field::GF256, bytes)?;
    }
    timed(&mut pssr(folder, "pack files -o store"))?;
    fs::write(folder.join("plan"), plan.to_bytes())?;
    let watched = Server::start(folder, "store --plan plan")?;
    let other = Server::start(folder, "store --plan plan")?;
    let (relayed, connections) = start_relay(watched.address.clone())?;

    let demands = [files[0].0, files[1].0, "absent"];
    let mut pauses = demands.map(|_| Pauses::default());
    for turn in 0..TURNS * demands.len() {
        // The order turns too, so that no demand always follows the same one.
        let at = (turn + turn / demands.len()) % demands.len();
        get(folder, [&relayed, &other.address], demands[at])?;
        // The info, the manifest, the plan and the answer.
        let seen = connections.recv()?;
        let [_, _, plan, answer] = &seen.round_trips[..] else { anyhow::bail!("the relay failed") };
        let between = |from: Instant, to: Instant| (to - from).as_secs_f64() * 1e3;
        pauses[at].before_query.push(between(plan.last_byte, answer.asked));
        pauses[at].before_close.push(between(answer.last_byte, seen.closed));
    }
    for (demand, Pauses { before_query, before_close }) in demands.iter().zip(&pauses) {
        println!(
            "| {title} | {demand} | {:.2} ms | {} | {:.2} ms | {} |",
            median(before_query.iter().copied()),
            Ratio::of(before_query, &pauses[0].before_query),
            median(before_close.iter().copied()),
            Ratio::of(before_close, &pauses[0].before_close),
        );
    }
    Ok(())
}

fn get(folder: &Path, [one, other]: [&str; 2], name: &str) -> Result<()> {
    let output = tempfile::tempdir_in(folder)?;
    let mut command =
        pssr(folder, &format!("get --server http://{one} --server http://{other} {name} -o"));
    let status = command.arg(output.path()).env("XDG_CACHE_HOME", output.path()).output()?.status;
    ensure!(status.success() == (name != "absent"), "asking for {name} ended in {status}");
    Ok(())
}
