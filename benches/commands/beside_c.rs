//! `pssr answer` compared with a C program. Both read a store in the page cache and write a new file, and
//! both wait until it is on the disk.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use pssr_benches::{Ratio, balanced, draw, heading, median, pack_noise, pssr, root, seconds};
use pssr_engine::Mapped;
use pssr_plan::{AnswerHeader, Field, Query};

const TURNS: usize = 21;

pub(crate) fn run(folder: &Path) -> Result<()> {
    let source = root().join("benches/commands/answer.c");
    seconds(
        Command::new("cc")
            .args(["-O2", "-o", "peer"])
            .arg(source)
            .arg("-lisal")
            .current_dir(folder),
    )?;
    // Whole cache lines in each cell, for plans of 8 subpackets and of 82.
    let length = (256u64 << 20).next_multiple_of(64 * 8 * 41);
    let store = pack_noise(&folder.join("store"), Field::GF256, 5, length)?;
    let start = fs::metadata(folder.join("store"))?.len() - 5 * length;

    heading("plan | threads | pssr answer | C and ISA-L, 1 thread | relative speed");
    for family in ["paper", "full:5,2"] {
        let query = draw(&balanced(family)?, &store)?.queries()[0].clone();
        fs::write(folder.join("query"), query.to_bytes())?;
        fs::write(folder.join("numbers"), as_numbers(&query, start, length))?;
        for threads in [1, std::thread::available_parallelism()?.get()] {
            let mut ours = Vec::new();
            let mut theirs = Vec::new();
            for _ in 0..TURNS {
                ours.push(seconds(&mut pssr(
                    folder,
                    &format!("answer store query -o ours --threads {threads}"),
                ))?);
                let mut peer = Command::new(folder.join("peer"));
                peer.args(["store", "theirs"])
                    .current_dir(folder)
                    .stdin(File::open(folder.join("numbers"))?);
                theirs.push(seconds(&mut peer)?);
                compare_and_remove(&folder.join("ours"), &folder.join("theirs"))?;
            }
            let ratio = Ratio::of(&theirs, &ours);
            let [ours, theirs] = [ours, theirs].map(|times| 1e3 * median(times));
            println!("| {family} | {threads} | {ours:.0} ms | {theirs:.0} ms | {ratio} |");
        }
    }
    Ok(())
}

/// The query as the C program reads it.
fn as_numbers(query: &Query, start: u64, length: u64) -> String {
    let cut = query.cut();
    let mut text = format!(
        "{start} {length} {} {} {}",
        cut.subpackets(),
        cut.cell_bytes(),
        query.symbols().len()
    );
    for symbol in query.symbols() {
        text += &format!("\n{}", symbol.term_count());
        for term in symbol.terms() {
            text += &format!(" {} {}", term.message(), term.subpacket());
        }
    }
    text
}

fn compare_and_remove(ours: &Path, theirs: &Path) -> Result<()> {
    let answers = [Mapped::open(ours)?, Mapped::open(theirs)?];
    let [our_body, their_body] =
        answers.each_ref().map(|answer| &answer.as_ref()[AnswerHeader::BYTES..]);
    ensure!(our_body == their_body, "the answers differ");
    fs::remove_file(ours)?;
    Ok(fs::remove_file(theirs)?)
}
