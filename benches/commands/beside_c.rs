//! `pssr answer` compared with a C program. Both read a store in the page cache and write a new file, and
//! both wait until it is on the disk. They then write to `/dev/null`, which leaves only the work of starting and summing.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
use itertools::Itertools;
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

    heading("plan | threads | output | pssr answer | C and ISA-L, 1 thread | relative speed");
    for family in ["paper", "full:5,2"] {
        let query = draw(&balanced(family)?, &store)?.queries()[0].clone();
        fs::write(folder.join("query"), query.to_bytes())?;
        fs::write(folder.join("numbers"), as_numbers(&query, start, length))?;
        let thread_counts = [1, std::thread::available_parallelism()?.get()];
        for (threads, is_discarded) in thread_counts.into_iter().cartesian_product([false, true]) {
            let [our_output, their_output] =
                if is_discarded { ["/dev/null"; 2] } else { ["ours", "theirs"] };
            let mut ours = Vec::new();
            let mut theirs = Vec::new();
            for _ in 0..TURNS {
                let arguments = format!("answer store query -o {our_output} --threads {threads}");
                ours.push(seconds(&mut pssr(folder, &arguments))?);
                let mut peer = Command::new(folder.join("peer"));
                peer.args(["store", their_output])
                    .current_dir(folder)
                    .stdin(File::open(folder.join("numbers"))?);
                theirs.push(seconds(&mut peer)?);
                if !is_discarded {
                    compare_and_remove(&folder.join("ours"), &folder.join("theirs"))?;
                }
            }
            let output = if is_discarded { "discarded" } else { "a file" };
            let ratio = Ratio::of(&theirs, &ours);
            let [ours, theirs] = [ours, theirs].map(|times| 1e3 * median(times));
            println!(
                "| {family} | {threads} | {output} | {ours:.0} ms | {theirs:.0} ms | {ratio} |"
            );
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
