use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use pssr_engine::{Answer, AtomicFile};
use pssr_plan::Query;

use crate::options::{Threads, wrong_call};
use crate::{files, progress};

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
            answer.write_to(progress::writer("answering", answer.total_bytes(), sink))
        };
        if self.output.as_os_str() == "-" {
            if io::stdout().is_terminal() {
                return Err(wrong_call("an answer is binary; send it to a file or a pipe"));
            }
            return Ok(write(&mut raw_stdout()?)?);
        }
        files::check_spared(&self.output, [&self.store, &self.query])?;
        let draft = AtomicFile::create(&self.output)?;
        draft.reserve(answer.total_bytes());
        write(&mut draft.file()).with_context(|| self.output.display().to_string())?;
        Ok(draft.commit_unsynced()?)
    }
}

/// `io::stdout` searches every write for line ends, and splits it at the last.
fn raw_stdout() -> io::Result<impl Write + Send> {
    #[cfg(unix)]
    return std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned().map(std::fs::File::from);
    #[cfg(not(unix))]
    return Ok(io::stdout());
}
