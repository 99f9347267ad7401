//! What the benchmarks share: stores, plans, the `pssr` binary, and tables in Markdown.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use pssr_compiler::Compiler;
use pssr_engine::{Packer, Store};
use pssr_plan::{Family, Field, Plan, Retrieval, Scheme};
use rand::prelude::*;

/// Writes `bytes` of random elements of `field`.
pub fn write_noise(path: &Path, field: Field, bytes: u64) -> Result<()> {
    let (mut file, mut random, mut chunk) =
        (File::create(path)?, SmallRng::seed_from_u64(bytes), vec![0; 1 << 20]);
    for start in (0..bytes).step_by(chunk.len()) {
        random.fill_bytes(&mut chunk);
        if let Some(prime) = field.modulus() {
            let top = ((1u32 << (prime.ilog2() % 8)) - 1) as u8;
            chunk
                .iter_mut()
                .skip(field.width() - 1)
                .step_by(field.width())
                .for_each(|byte| *byte &= top);
        }
        file.write_all(&chunk[..(bytes - start).min(1 << 20) as usize])?;
    }
    Ok(())
}

/// Packs so many random messages of one length into `path`.
pub fn pack_noise(path: &Path, field: Field, messages: u32, length: u64) -> Result<Store> {
    let input = tempfile::NamedTempFile::new()?;
    write_noise(input.path(), field, u64::from(messages) * length)?;
    Ok(Packer::new().with_field(field).with_record_bytes(length).pack(
        input.path(),
        path,
        |_, _| {},
    )?)
}

/// The balanced plan on two servers for `paper` or a generator.
pub fn balanced(family: &str) -> Result<Plan> {
    let family = if family == "paper" {
        Family::from_sets([[1, 3], [2, 3], [3, 4], [4, 5]])?
    } else {
        family.parse()?
    };
    Ok(Compiler::new(2)?.with_scheme(Scheme::Balanced).compile(&family)?.plan().clone())
}

/// A fresh retrieval of the family's first set.
pub fn draw(plan: &Plan, store: &Store) -> Result<Retrieval> {
    let bound = plan.bind(store.manifest())?;
    Ok(bound.draw(&bound.demand_for_members(&plan.family().sets().next().unwrap_or_default())?)?)
}

/// The root of the workspace.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// `pssr` with these arguments, built for release, to run in `folder`.
pub fn pssr(folder: &Path, arguments: &str) -> Command {
    static BINARY: LazyLock<PathBuf> = LazyLock::new(|| {
        let build = Command::new(env!("CARGO"))
            .args(["build", "--quiet", "--release", "-p", "pssr"])
            .current_dir(root())
            .status();
        assert!(build.is_ok_and(|status| status.success()), "pssr does not build");
        std::env::current_exe().expect("a benchmark has a path").with_file_name("../pssr")
    });
    let mut command = Command::new(&*BINARY);
    command.args(arguments.split(' ')).current_dir(folder);
    command
}

/// Runs a command that must succeed, and returns its time and what it printed.
pub fn timed(command: &mut Command) -> Result<(Duration, String)> {
    let start = Instant::now();
    let output = command.output().with_context(|| format!("{command:?}"))?;
    let time = start.elapsed();
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok((time, String::from_utf8(output.stdout)?))
}

/// The anonymous memory of a process, in MiB: its heap and stacks, and no mapped file.
pub fn heap(child: &Child) -> f64 {
    let status =
        std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next()?.parse().ok());
    line.unwrap_or(0.0) / 1024.0
}

/// Runs a command that must succeed, and returns its seconds and its peak [`heap`], sampled every
/// millisecond.
pub fn watched(command: &mut Command) -> Result<(f64, f64)> {
    let (start, mut child, mut peak) =
        (Instant::now(), command.stdout(Stdio::null()).spawn()?, 0.0);
    loop {
        peak = heap(&child).max(peak);
        match child.try_wait()? {
            Some(status) => {
                ensure!(status.success(), "{command:?} failed");
                return Ok((start.elapsed().as_secs_f64(), peak));
            }
            None => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// The value that this fraction of `values` lie below.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * fraction) as usize).copied().unwrap_or(f64::NAN)
}

/// The middle value.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// Opens a table whose column names stand apart by ` | `.
pub fn heading(columns: &str) {
    println!("\n| {columns} |\n|{}", " --- |".repeat(columns.split(" | ").count()));
}
