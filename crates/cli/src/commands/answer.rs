use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use pssr_engine::{Answer, AtomicFile, Source};
use pssr_plan::Query;

use crate::options::Threads;
use crate::{files, progress, streams};

/// Answer one query from a store, as a server does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr answer files.store request/query-1 -o answer-1")]
pub(crate) struct Args {
    /// The store
    store: PathBuf,
    /// The query
    query: PathBuf,
    /// The answer to write, or - for standard output
    #[arg(short, long, value_name = "ANSWER")]
    output: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        self.threads.start()?;
        let store = files::store(&self.store)?;
        let answer = files::load(&self.query, |bytes| {
            Answer::new(&store, &Query::from_bytes(bytes.as_ref())?)
        })?;
        let write = |sink: &mut (dyn Write + Send)| {
            let written =
                answer.write_to(progress::writer("answering", answer.total_bytes(), sink));
            // The sink fails too if it is handed a part of the store that is gone.
            store.check_intact().with_context(|| streams::input_name(&self.store))?;
            anyhow::Ok(written?)
        };
        if streams::is_dash(&self.output) {
            return write(&mut streams::binary_output()?);
        }

        files::check_spared(&self.output, [&self.store, &self.query])?;
        let draft = AtomicFile::create(&self.output)?;
        draft.reserve(answer.total_bytes());
        write(&mut draft.file()).with_context(|| self.output.display().to_string())?;
        Ok(draft.commit_unsynced()?)
    }
}
