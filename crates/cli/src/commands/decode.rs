use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use pssr_engine::{Decoder, Error};
use pssr_plan::Secret;

use crate::destination::Destination;
use crate::options::Threads;
use crate::{files, streams};

/// Decode the demanded files from every server's answer, and check their hashes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr decode request/secret answer-1 answer-2 -o fetched")]
pub(crate) struct Args {
    /// The secret
    secret: PathBuf,
    /// One answer from each server, in any order
    #[arg(value_name = "ANSWER", required = true)]
    answers: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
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
        self.destination.write(&decoder, &secret, out)
    }
}
