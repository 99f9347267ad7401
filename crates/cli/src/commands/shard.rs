use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use pssr_engine::{AtomicFile, Shard, Source};
use pssr_plan::ShardNumber;

use crate::{files, output, progress, streams};

/// Cut one shard of a store into a file, so that a machine holds only its share
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr shard files.store 1/2 -o files.shard-1")]
pub(crate) struct Args {
    /// The store to cut the shard from
    store: PathBuf,
    /// Which shard to cut, as I/M for the I-th of M shards, counted from 1
    #[arg(value_name = "I/M")]
    shard: ShardNumber,
    /// The shard to write, or - for standard output
    #[arg(short, long, value_name = "SHARD")]
    output: PathBuf,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let mut out = streams::report_beside([&self.output], out)?;
        files::check_spared(&self.output, [&self.store])?;
        let store = files::store(&self.store)?;
        let shard = Shard::of(&store, self.shard);
        let lengths = shard.range().messages().map(|message| store.manifest().length(message));
        let bytes = lengths.sum();
        let draft = files::stream(&self.output, bytes, |sink| {
            let written = shard.write_to(progress::writer("cutting", bytes, sink));
            store.check_intact().with_context(|| streams::input_name(&self.store))?;
            Ok(written?)
        })?;
        draft.map_or(Ok(()), AtomicFile::commit)?;
        Ok(writeln!(out, "{}: {}", self.output.display(), output::shard_range(shard.range()))?)
    }
}
