use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use pssr_engine::AtomicFile;

use crate::output::wrong_call;
use crate::{files, options, streams};

/// Write a random query for each server, and the secret that decodes their answers
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pssr query --plan files.plan --manifest files.manifest -o request b.txt c.txt"
)]
pub(crate) struct Args {
    /// The plan
    #[arg(long)]
    plan: PathBuf,
    /// The manifest, or the store
    #[arg(long)]
    manifest: PathBuf,
    /// The folder for query-1, query-2, ... and secret. No server may see another's query
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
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
        let bound = plan.bind(&manifest)?;
        let demand = match &self.demand.set {
            Some(label) => bound.demand_for_label(label)?,
            None => bound.demand(&self.demand.names)?,
        };
        let retrieval = bound.draw(&demand)?;

        std::fs::create_dir_all(&self.output).with_context(|| self.output.display().to_string())?;
        let mut drafts = Vec::new();
        for (server, query) in (1..).zip(retrieval.queries()) {
            drafts.push(self.draft(&format!("query-{server}"), &query.to_bytes())?);
        }
        drafts.push(self.draft("secret", &retrieval.secret().to_bytes())?);
        // No file takes its name before all are written, and none is listed before all have theirs.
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

    /// Together the queries show as much as the secret, so they are as private.
    fn draft(&self, name: &str, bytes: &[u8]) -> Result<(AtomicFile, PathBuf)> {
        let path = self.output.join(name);
        let draft = AtomicFile::create_private(&path)?;
        draft.file().write_all(bytes).with_context(|| path.display().to_string())?;
        Ok((draft, path))
    }
}
