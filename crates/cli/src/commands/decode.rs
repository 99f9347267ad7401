use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use pssr_engine::{Decoder, Error};
use pssr_plan::Secret;

use crate::destination::Destination;
use crate::options::Threads;
use crate::{faults, files, output, streams};

/// Decode the demanded files from the servers' answers, and check their hashes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr decode request/secret answer-1 answer-2 -o fetched")]
pub(crate) struct Args {
    /// The secret that `pssr query` wrote
    secret: PathBuf,
    /// One answer from each server, in any order; spare servers may be left out
    #[arg(value_name = "ANSWER", required = true)]
    answers: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.threads.start()?;
        let secret = files::load(&self.secret, |bytes| Secret::from_bytes(bytes.as_ref()))?;
        let answers =
            self.answers.iter().map(|path| files::contents(path)).collect::<Result<Vec<_>>>()?;
        let decoder = Decoder::new(&secret, &answers).map_err(|error| match error {
            Error::Answer { index, cause, .. } => {
                anyhow!("{}: {cause}", streams::input_name(&self.answers[index]))
            }
            error => error.into(),
        })?;
        self.destination.write(&decoder, &secret)?;
        let faults = faults::report_of_files(&decoder);
        if !self.json {
            return self.destination.list(&secret, out);
        }
        let mut figures = self.destination.json(&secret);
        figures["faults"] = faults;
        let mut out = streams::report_beside([&self.destination.output], out)?;
        Ok(output::json(&mut out, &figures)?)
    }
}
