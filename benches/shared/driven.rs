//! A contender that runs in a process of its own, and takes turns with the benchmark.

use std::fmt::Display;
use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result};

/// A process that reads a request from each line of its input, and answers with a line that is a list of numbers in JSON.
/// It must end when its input does.
#[derive(Debug)]
pub struct Driven {
    process: Child,
    replies: Lines<BufReader<ChildStdout>>,
}

impl Driven {
    /// Starts `command`.
    pub fn start(command: &mut Command) -> Result<Self> {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let replies = BufReader::new(process.stdout.take().context("no output")?).lines();
        Ok(Self { process, replies })
    }

    /// Sends `request`, and returns the `N` numbers of its reply.
    pub fn ask<const N: usize>(&mut self, request: impl Display) -> Result<[f64; N]> {
        writeln!(self.process.stdin.as_ref().context("no input")?, "{request}")?;
        let reply = self.replies.next().context("the other process has failed")??;
        let numbers: Vec<f64> = serde_json::from_str(&reply)?;
        Ok(numbers[..].try_into()?)
    }
}

impl Drop for Driven {
    fn drop(&mut self) {
        // Waiting closes the process's input first.
        _ = self.process.wait();
    }
}
