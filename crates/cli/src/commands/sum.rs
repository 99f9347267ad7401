use std::path::PathBuf;

use anyhow::{Result, anyhow};
use itertools::Itertools;
use pssr_engine::{AtomicFile, Error, Sum};

use crate::options::Threads;
use crate::{files, progress, streams};

/// Add up the parts that a store's shards gave, to get the answer
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr sum part-1 part-2 -o answer-1")]
pub(crate) struct Args {
    /// One part from each shard, in any order
    #[arg(value_name = "PART", required = true)]
    parts: Vec<PathBuf>,
    /// The answer to write, or - for standard output
    #[arg(short, long, value_name = "ANSWER")]
    output: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        self.threads.start()?;
        files::check_spared(&self.output, &self.parts)?;
        let parts: Vec<_> = self.parts.iter().map(|path| files::contents(path)).try_collect()?;
        let sum = Sum::new(&parts).map_err(|error| match error {
            Error::Part { index, cause, .. } => {
                anyhow!("{}: {cause}", streams::input_name(&self.parts[index]))
            }
            error => error.into(),
        })?;
        let bytes = sum.total_bytes();
        let draft = files::stream(&self.output, bytes, |sink| {
            Ok(sum.write_to(progress::writer("summing", bytes, sink))?)
        })?;
        Ok(draft.map_or(Ok(()), AtomicFile::commit)?)
    }
}
