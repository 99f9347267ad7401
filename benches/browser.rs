//! The page in Chromium: its size, the time of its lookups compared with the native client's, and its longest stall.
//!
//! `cargo bench -p pssr-benches --bench browser`, after `npm ci && npm run build` in `bindings/js`.
//!
//! The browser's side is `bindings/js/tools/benchmark`. The two clients take turns on the same servers.

use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use itertools::Itertools;
use pssr_benches::{
    Driven, Ratio, Server, build_rows, cpu, heading, median, own_cpu_seconds, root, row_key,
    scattered_rows,
};
use pssr_catalog::Search;
use pssr_http::HttpClient;
use serde_json::json;

const ROWS: u64 = 1 << 20;
const TURNS: usize = 15;

fn main() -> Result<()> {
    println!("{}", cpu());
    let folder = tempfile::tempdir()?;
    build_rows(&folder.path().join("store"), ROWS, None)?;
    let start_server = |_| Server::start(folder.path(), "store --threads 1 --allow-origin *");
    let servers: Vec<_> = (0..2).map(start_server).try_collect()?;
    let urls = servers.iter().map(|server| format!("http://{}", server.address)).collect_vec();
    let script = root().join("bindings/js/compiled/tools/benchmark/main.js");
    let mut browser = Driven::start(Command::new("node").arg(script).args(&urls))?;

    let [plain, gzip, brotli] = browser.ask(json!({ "measure": "size" }))?;
    heading("the page with all its code | gzip | Brotli");
    println!("| {:.0} KB | {:.0} KB | {:.0} KB |", plain / 1e3, gzip / 1e3, brotli / 1e3);

    heading("keys | what | native | Chromium | ratio");
    // Chromium's CPU time comes in steps of 10 ms, so a turn repeats its lookup.
    for (count, repeats) in [(1, 50), (1024, 5)] {
        compare_lookups(&mut browser, &urls, &keys(count), repeats)?;
    }

    let bare_requests = |_| browser.ask(json!({ "measure": "lookups", "keys": [], "repeats": 50 }));
    let turns: Vec<[f64; 2]> = (0..TURNS).map(bare_requests).try_collect()?;
    let [wait, cpu] =
        [0, 1].map(|figure| median(turns.iter().map(|turn| turn[figure] / 50.0 * 1e3)));
    println!(
        "\nAs many requests as one key takes, with no lookup: {wait:.1} ms, and {cpu:.1} ms of CPU."
    );

    let mut stalls = Vec::new();
    for _ in 0..TURNS {
        stalls.extend(browser.ask::<1>(json!({ "measure": "stall", "keys": keys(1024) }))?);
    }
    println!(
        "\nThe page's longest stall during 1,024 keys: {:.0} ms at the median, and {:.0} ms at most.",
        median(stalls.clone()) * 1e3,
        stalls.iter().copied().fold(0.0, f64::max) * 1e3
    );
    Ok(())
}

fn keys(count: u64) -> Vec<String> {
    scattered_rows(count, ROWS).map(|row| row_key(row, ROWS)).collect()
}

fn compare_lookups(
    browser: &mut Driven,
    urls: &[String],
    keys: &[String],
    repeats: u32,
) -> Result<()> {
    let session = HttpClient::new(urls)?.open_catalog()?;
    let (mut native, mut chromium) = (Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let (start, cpu_before) = (Instant::now(), own_cpu_seconds());
        for _ in 0..repeats {
            let results = session.search(&keys.iter().map(Search::key).collect_vec())?;
            ensure!(results.found().iter().all(|found| found.entries().len() == 1));
        }
        native.push([start.elapsed().as_secs_f64(), own_cpu_seconds() - cpu_before]);
        let request = json!({ "measure": "lookups", "keys": keys, "repeats": repeats });
        chromium.push(browser.ask(request)?);
    }
    for (column, what) in ["the wait", "the client's CPU"].into_iter().enumerate() {
        let [native, chromium] = [&native, &chromium]
            .map(|turns| turns.iter().map(|turn| turn[column] / f64::from(repeats)).collect_vec());
        println!(
            "| {} | {what} | {:.1} ms | {:.1} ms | {} |",
            keys.len(),
            median(native.clone()) * 1e3,
            median(chromium.clone()) * 1e3,
            Ratio::of(&chromium, &native)
        );
    }
    Ok(())
}
