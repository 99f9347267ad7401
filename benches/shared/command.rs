//! The `pssr` binary, built for release, and its servers on loopback.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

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

/// The seconds that a command takes, which must succeed.
pub fn seconds(command: &mut Command) -> Result<f64> {
    Ok(timed(command)?.0.as_secs_f64())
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

/// The time for which the living threads of a process have run.
pub fn cpu_seconds(child: &Child) -> f64 {
    cpu_seconds_of(child.id())
}

/// The same for this process.
pub fn own_cpu_seconds() -> f64 {
    // The kernel brings a running thread's figure up to date only at a tick, or when the thread gives way.
    std::thread::yield_now();
    cpu_seconds_of(std::process::id())
}

fn cpu_seconds_of(process: u32) -> f64 {
    let threads = std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten();
    let nanoseconds = threads.flatten().filter_map(|thread| {
        let figures = std::fs::read_to_string(thread.path().join("schedstat")).ok()?;
        figures.split_whitespace().next()?.parse::<f64>().ok()
    });
    nanoseconds.sum::<f64>() / 1e9
}

/// What a command took.
#[derive(Debug, Default)]
pub struct Watched {
    /// From its start to its end.
    pub seconds: f64,
    /// Its [`cpu_seconds`] when it ended.
    pub cpu_seconds: f64,
    /// Its peak [`heap`].
    pub heap: f64,
}

/// Runs a command that must succeed, and looks at it every millisecond.
pub fn watched(command: &mut Command) -> Result<Watched> {
    let start = Instant::now();
    let mut child = command.stdout(Stdio::null()).spawn()?;
    let mut seen = Watched::default();
    loop {
        seen.heap = heap(&child).max(seen.heap);
        seen.cpu_seconds = cpu_seconds(&child).max(seen.cpu_seconds);
        match child.try_wait()? {
            Some(status) => {
                ensure!(status.success(), "{command:?} failed");
                return Ok(Watched { seconds: start.elapsed().as_secs_f64(), ..seen });
            }
            None => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}

/// A process that listens on loopback, and is ended when this is dropped.
#[derive(Debug)]
pub struct Server {
    /// The process.
    pub process: Child,
    /// Its host and port.
    pub address: String,
}

impl Server {
    /// Runs `pssr serve` with these arguments in `folder`.
    pub fn start(folder: &Path, arguments: &str) -> Result<Self> {
        Self::start_at(folder, arguments, "0")
    }

    /// The same at this address.
    pub fn start_at(folder: &Path, arguments: &str, address: &str) -> Result<Self> {
        let mut command = pssr(folder, &format!("serve {arguments} --listen {address} --log warn"));
        let mut process = command.stdout(Stdio::piped()).spawn()?;
        let mut line = String::new();
        BufReader::new(process.stdout.take().context("no output")?).read_line(&mut line)?;
        let (_, address) = line.trim().split_once("://").context("the server did not start")?;
        Ok(Self { process, address: address.into() })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
