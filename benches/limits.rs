//! How long the command takes to refuse an input past each stated limit, under a cap of 256 MiB.
//!
//! `cargo bench -p pssr-benches --bench limits`

#[path = "../crates/cli/tests/command/past_limits.rs"]
mod past_limits;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use pssr_benches::{cpu, heading, pack_noise, pssr};
use pssr_plan::Field;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    pack_noise(&folder.join("store"), Field::GF256, 5, 80)?;
    let binary = pssr(folder, "");
    let binaries = Path::new(binary.get_program()).parent().context("pssr is in no folder")?;
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH")?);

    println!("{}", cpu());
    heading("call | bytes of input | cause | seconds");
    let mut has_failed = false;
    for case in past_limits::CASES {
        let input = (case.input)();
        std::fs::write(folder.join("input"), &input)?;
        let mut shell = Command::new("bash");
        shell.args(["-c", &case.script()]).current_dir(folder).env("PATH", &path);
        let start = Instant::now();
        let output = shell.output()?;
        let seconds = start.elapsed().as_secs_f64();
        let error = String::from_utf8_lossy(&output.stderr);
        let is_refused = output.status.code() == Some(case.status) && error.contains(case.cause);
        let cause =
            if is_refused { case.cause } else { &format!("{}: {error:.200}", output.status) };
        println!("| {} | {} | {cause} | {seconds:.2} |", case.call, input.len());
        has_failed |= !is_refused;
    }
    ensure!(!has_failed, "some inputs were not refused as they should be");
    Ok(())
}
