//! `pssr pack` compared with `cp` and then `b3sum`, which must be on the path.
//!
//! `pack` waits until the store is on the disk, and `cp` does not. So the peer runs both ways.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use pssr_benches::{Ratio, heading, median, pssr, seconds, write_noise};
use pssr_engine::Store;
use pssr_plan::Field;

const TURNS: usize = 5;
const COPY: &str = "cp -r input copy && find input -type f -exec b3sum {} + > sums";

pub(crate) fn run(folder: &Path) -> Result<()> {
    let shell = |script: &str| seconds(Command::new("sh").args(["-c", script]).current_dir(folder));
    heading("files | pssr pack | speed compared with cp and b3sum | the same, with sync");
    for (files, length) in [(8, 64 << 20), (16_384, 16 << 10)] {
        fs::create_dir(folder.join("input"))?;
        for file in 0..files {
            write_noise(&folder.join(format!("input/{file}")), Field::GF256, length)?;
        }
        let mut ours = Vec::new();
        let mut unsynced = Vec::new();
        let mut synced = Vec::new();
        for _ in 0..TURNS {
            shell("rm -rf copy store && sync -f .")?;
            ours.push(seconds(&mut pssr(folder, "pack input -o store"))?);
            Store::open(folder.join("store"))?.verify(|_| {})?;
            shell("rm store && sync -f .")?;
            let copying = shell(COPY)?;
            unsynced.push(copying);
            synced.push(copying + shell("sync -f .")?);
        }
        let [unsynced, synced] = [unsynced, synced].map(|theirs| Ratio::of(&theirs, &ours));
        println!(
            "| {files} x {} KiB | {:.2} s | {unsynced} | {synced} |",
            length >> 10,
            median(ours)
        );
        fs::remove_dir_all(folder.join("input"))?;
    }
    Ok(())
}
