use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use pssr_engine::{Answer, AtomicFile, Error, Shard, Source, Store};
use pssr_plan::{Kind, Query, ShardNumber};

use crate::options::Threads;
use crate::{files, progress, streams};

/// Answer one query from a store, as a server does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr answer files.store request/query-1 -o answer-1")]
pub(crate) struct Args {
    /// The store to answer from, or a shard of it
    store: PathBuf,
    /// The query's file
    query: PathBuf,
    /// The answer to write, or - for standard output
    #[arg(short, long, value_name = "ANSWER")]
    output: PathBuf,
    /// Read only the I-th of M shards, and write its part of the answer, for `pssr sum`
    #[arg(long, value_name = "I/M")]
    shard: Option<ShardNumber>,
    #[command(flatten)]
    threads: Threads,
}

enum StoreOrShard {
    Whole(Store),
    Shard(Shard),
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        self.threads.start()?;
        let held = files::load(&self.store, |contents| self.held_in(contents))?;
        let query = files::load(&self.query, |bytes| Query::from_bytes(bytes.as_ref()))?;
        let query_name = || streams::input_name(&self.query);
        match held {
            StoreOrShard::Whole(store) => {
                let answer = Answer::new(&store, &query).with_context(query_name)?;
                self.write(&store, answer.total_bytes(), |sink| answer.write_to(sink))
            }
            StoreOrShard::Shard(shard) => {
                let part = shard.answer(&query).with_context(query_name)?;
                self.write(shard.source(), part.total_bytes(), |sink| part.write_to(sink))
            }
        }
    }

    fn held_in(&self, contents: files::Contents) -> Result<StoreOrShard> {
        if Kind::of(contents.as_ref()) != Some(Kind::Shard) {
            let store = files::store_in(contents)?;
            return Ok(match self.shard {
                Some(number) => StoreOrShard::Shard(Shard::of(store, number)),
                None => StoreOrShard::Whole(store),
            });
        }
        let shard = files::shard_in(contents)?;
        let number = shard.range().number();
        if let Some(asked) = self.shard.filter(|&asked| asked != number) {
            bail!("this is shard {number}, not {asked}");
        }
        Ok(StoreOrShard::Shard(shard))
    }

    fn write(
        &self,
        store: &Store,
        bytes: u64,
        write_to: impl FnOnce(&mut (dyn Write + Send)) -> Result<(), Error>,
    ) -> Result<()> {
        files::check_spared(&self.output, [&self.store, &self.query])?;
        let draft = files::stream(&self.output, bytes, |sink| {
            let written = write_to(&mut progress::writer("answering", bytes, sink));
            // Writing also fails if the sink is handed a part of the store that has been cut off, so this cause is
            // checked first.
            store.check_intact().with_context(|| streams::input_name(&self.store))?;
            Ok(written?)
        })?;
        Ok(draft.map_or(Ok(()), AtomicFile::commit)?)
    }
}
