use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use pssr_engine::AtomicFile;

use crate::{files, options};

/// Draw one query for each server, and the secret that decodes their answers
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
        let (plan, manifest) = (files::plan(&self.plan)?, files::manifest(&self.manifest)?);
        let bound = plan.bind(&manifest)?;
        let demand = self.demand.set.map_or_else(
            || bound.demand(&self.demand.names),
            |label| bound.demand_for_label(&label),
        )?;
        let retrieval = bound.draw(&demand)?;

        std::fs::create_dir_all(&self.output).with_context(|| self.output.display().to_string())?;
        let queries = (1..)
            .zip(retrieval.queries())
            .map(|(server, query)| (format!("query-{server}"), query.to_bytes()));
        let mut drafts = Vec::new();
        for (name, bytes) in queries.chain([("secret".into(), retrieval.secret().to_bytes())]) {
            // Together the queries show as much as the secret, so they are as private.
            let path = self.output.join(name);
            let draft = AtomicFile::create_private(&path)?;
            draft.file().write_all(&bytes).with_context(|| path.display().to_string())?;
            drafts.push((draft, path));
        }
        let paths = drafts
            .into_iter()
            .map(|(draft, path)| draft.commit().map(|()| path))
            .collect::<Result<Vec<_>, _>>()?;
        paths.iter().try_for_each(|path| Ok(writeln!(out, "{}", path.display())?))
    }
}
