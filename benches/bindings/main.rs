//! One answer on 1 GiB from C and from Python, compared with the Rust library in this process.
//!
//! `cargo bench -p pssr-benches --bench bindings`, where `python` has the package installed.
//!
//! Each side has its store open and its output ready. A turn is from the query's bytes to the answer.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use pssr_benches::{Ratio, balanced, cpu, draw, heading, median, pack_noise, root};
use pssr_engine::{Answer, Store};
use pssr_plan::{Field, Plan, Query};

const TURNS: usize = 41;
const STORE_BYTES: u64 = 1 << 30;

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    build_c_side(folder)?;
    println!("{}", cpu());
    heading("plan | threads | Rust | relative speed from C | relative speed from Python");
    let layered = Plan::layered("full:262144,1".parse()?, 2)?;
    for (name, plan) in [("layered, records of 4 KiB", layered), ("paper", balanced("paper")?)] {
        let messages = plan.family().messages();
        let store = pack_noise(
            &folder.join("store"),
            Field::GF256,
            messages,
            STORE_BYTES / u64::from(messages),
        )?;
        let query = draw(&plan, &store)?.queries()[0].clone();
        fs::write(folder.join("query"), query.to_bytes())?;
        fs::write(folder.join("expected"), Answer::new(&store, &query)?.to_vec()?)?;
        for threads in [1, 2] {
            let [rust, c, python] = take_turns(folder, &store, threads)?;
            let milliseconds = 1000.0 * median(rust.iter().copied());
            println!(
                "| {name} | {threads} | {milliseconds:.0} ms | {} | {} |",
                Ratio::of(&rust, &c),
                Ratio::of(&rust, &python)
            );
        }
    }
    Ok(())
}

fn build_c_side(folder: &Path) -> Result<()> {
    let mut install = Command::new("make");
    install.args(["--silent", "install", "-C"]).arg(root().join("bindings/c"));
    ensure!(install.arg(format!("PREFIX={}", folder.display())).status()?.success());
    let mut compile = Command::new("cc");
    compile.current_dir(folder).arg(root().join("benches/bindings/answer.c"));
    ensure!(
        compile
            .args(["-O2", "-Iinclude", "lib/libpssr.a", "-lm", "-o", "answer"])
            .status()?
            .success()
    );
    Ok(())
}

/// The seconds of each turn in Rust, C and Python.
fn take_turns(folder: &Path, store: &Store, threads: usize) -> Result<[Vec<f64>; 3]> {
    let mut python = Command::new("python");
    python.arg(root().join("benches/bindings/answer.py"));
    let mut c_side = Side::start(Command::new(folder.join("answer")), folder, threads)?;
    let mut python_side = Side::start(python, folder, threads)?;

    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
    let query = fs::read(folder.join("query"))?;
    let expected = fs::read(folder.join("expected"))?;
    let mut output = vec![0; expected.len()];
    let mut seconds = [const { Vec::new() }; 3];
    for _ in 0..TURNS {
        let start = Instant::now();
        pool.install(|| Answer::new(store, &Query::from_bytes(&query)?)?.write_into(&mut output))?;
        seconds[0].push(start.elapsed().as_secs_f64());
        seconds[1].push(c_side.turn()?);
        seconds[2].push(python_side.turn()?);
    }
    ensure!(
        output == expected && c_side.was_right()? && python_side.was_right()?,
        "an answer is wrong"
    );
    Ok(seconds)
}

/// A process that answers once for each line that it is sent, and prints how long that took.
struct Side(Child);

impl Side {
    fn start(mut command: Command, folder: &Path, threads: usize) -> Result<Self> {
        command.arg(threads.to_string()).current_dir(folder);
        Ok(Self(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?))
    }

    fn turn(&mut self) -> Result<f64> {
        writeln!(self.0.stdin.as_mut().context("it has no input")?)?;
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().context("it has no output")?).read_line(&mut line)?;
        Ok(line.trim().parse()?)
    }

    /// At the end of its input, it compares its answer with the expected one.
    fn was_right(mut self) -> Result<bool> {
        Ok(self.0.wait()?.success())
    }
}
