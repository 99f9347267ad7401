//! The best known rate of every small family on two servers, compared with the paper's and with the bound.
//!
//! `cargo bench -p pssr-benches --bench atlas` writes `data/atlas.json` and `docs/atlas.svg`. With a filter, it only
//! prints the families that the filter selects. Every plan is run on random bytes for every demand.

mod chart;
mod entry;
mod families;

use std::fs;

use anyhow::{Context, Result};
use entry::Entry;
use itertools::Itertools;
use pssr_benches::{cpu, heading, is_selected, root};

/// The size of the sets, and the most messages.
const KINDS: [(usize, u32); 2] = [(2, 6), (3, 5)];

fn main() -> Result<()> {
    println!("{}", cpu());
    let mut entries = Vec::new();
    let mut is_whole = true;
    for (size, most_messages) in KINDS {
        heading("sets | bound | the paper's rate | our rate | scheme | subpackets");
        let first = entries.len();
        for sets in (1..=most_messages).flat_map(|messages| families::all(messages, size)) {
            let name = families::name(&sets);
            if !is_selected(&name) {
                is_whole = false;
                continue;
            }
            let entry = Entry::new(&sets).with_context(|| format!("for the sets {name}"))?;
            let Entry { bound, paper_rate, best, .. } = &entry;
            let rate = best.worst_rate();
            println!(
                "| {name} | {bound} | {paper_rate} | {rate} | {} | {} |",
                best.scheme(),
                best.subpackets()
            );
            entries.push(entry);
        }
        let of_kind = &entries[first..];
        let settled = of_kind.iter().filter(|entry| entry.is_settled()).count();
        let better =
            of_kind.iter().filter(|entry| entry.best.worst_rate() > entry.paper_rate).count();
        println!(
            "\nOf {} families, {settled} meet the bound, and {better} beat the paper's rate.",
            of_kind.len()
        );
    }
    if is_whole {
        let lines = entries.iter().map(Entry::to_json).join(",\n");
        fs::write(root().join("data/atlas.json"), format!("[\n{lines}\n]\n"))?;
        fs::write(root().join("docs/atlas.svg"), chart::draw(&entries))?;
    }
    Ok(())
}
