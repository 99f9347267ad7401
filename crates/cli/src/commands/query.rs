use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use pssr_engine::AtomicFile;
use pssr_plan::{BoundPlan, PreparedDemand, Retrieval};

use crate::output::{self, wrong_call};
use crate::{files, options, streams};

const VARYING_ANSWERS: &str = "\
with this plan the size of an answer varies, and a server that learns the size of another's may learn the demand
  --fixed-size prevents that";

/// Write a random query for each server, and the secret that decodes their answers
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr query --plan files.plan --manifest files.manifest -o request b.txt c.txt"
)]
pub(crate) struct Args {
    /// The plan to draw from
    #[arg(long)]
    plan: PathBuf,
    /// The store's manifest, or the store itself
    #[arg(long)]
    manifest: PathBuf,
    /// The folder for query-1, query-2, ... and secret. No server may see another's query
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Ask for answers whose size is the same in every draw, as `pssr get` does. With a layered plan they are longer on average
    #[arg(long)]
    fixed_size: bool,
    #[command(flatten)]
    short: options::Short,
    #[command(flatten)]
    demand: options::Demand,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        if streams::is_dash(&self.output) {
            return Err(wrong_call(
                "a query for each server and a secret are several files; give a folder",
            ));
        }
        let plan = files::plan(&self.plan)?;
        let manifest = files::manifest(&self.manifest)?;
        let mut bound = plan.bind(&manifest)?;
        if self.short.is_on {
            bound = bound.with_short_queries()?;
        }
        let retrieval = self.draw(&bound)?;

        pssr_engine::create_folder(&self.output)?;
        let mut drafts = Vec::new();
        for (server, query) in (1..).zip(retrieval.queries()) {
            drafts.push(self.draft(&format!("query-{server}"), &query.to_bytes())?);
        }
        drafts.push(self.draft("secret", &retrieval.secret().to_bytes())?);
        // No file gets its name before all are written, and none is listed before all have their names.
        let mut paths = Vec::new();
        for (draft, path) in drafts {
            draft.commit()?;
            paths.push(path);
        }
        for path in paths {
            writeln!(out, "{}", path.display())?;
        }
        Ok(())
    }

    fn draw(&self, bound: &BoundPlan<'_>) -> Result<Retrieval> {
        if self.fixed_size {
            let prepared = match &self.demand.set {
                Some(label) => PreparedDemand::label(label),
                None => PreparedDemand::names(&self.demand.names),
            };
            return Ok(bound.begin(&prepared)?.finish()?);
        }
        let demand = match &self.demand.set {
            Some(label) => bound.demand_for_label(label)?,
            None => bound.demand(&self.demand.names)?,
        };
        // The answer to a short key is never empty.
        if bound.plan().has_varying_answers() && !self.short.is_on {
            output::tell("warning", VARYING_ANSWERS);
        }
        Ok(bound.draw(&demand)?)
    }

    /// Starts a file that only its owner can read. The queries together show as much as the secret, so they need
    /// that too.
    fn draft(&self, name: &str, bytes: &[u8]) -> Result<(AtomicFile, PathBuf)> {
        let path = self.output.join(name);
        let draft = AtomicFile::create_private(&path)?;
        draft.file().write_all(bytes).with_context(|| path.display().to_string())?;
        Ok((draft, path))
    }
}
