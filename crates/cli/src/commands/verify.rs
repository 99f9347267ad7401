use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use pssr_catalog::{Catalog, Root};
use pssr_engine::Store;
use pssr_plan::{AnswerHeader, Kind, Manifest, Plan, Query, Secret};

use crate::files::{self, Contents};
use crate::options::Threads;
use crate::output::{self, count};
use crate::{progress, streams};

/// Check a store's hashes, a catalog's order and index, or a plan's correctness and privacy
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr verify files.store")]
pub(crate) struct Args {
    /// A store or a plan; any other file of pssr's is checked as far as it can be alone
    file: PathBuf,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.threads.start()?;
        Ok(writeln!(
            out,
            "{}: {}",
            streams::input_name(&self.file),
            files::load(&self.file, verdict)?
        )?)
    }
}

fn verdict(contents: Contents) -> Result<String> {
    let bytes = contents.as_ref();
    Ok(match files::kind(&contents)? {
        Kind::Store => {
            let store = Store::from_bytes(contents)?;
            let bar = progress::bytes("verifying", store.manifest().total_bytes());
            store.verify(|bytes| bar.inc(bytes))?;
            match Catalog::from_store(&store)? {
                Some(catalog) => {
                    progress::spin("verifying the index", || catalog.verify())?;
                    format!(
                        "a sound catalog of {}, with the root {}",
                        count(catalog.root().keys(), "key"),
                        catalog.root().id()
                    )
                }
                None => {
                    format!("a sound store of {}", count(store.manifest().messages(), "message"))
                }
            }
        }
        Kind::Plan => {
            let plan = Plan::from_bytes(bytes)?;
            format!(
                "a correct and private {} plan for {}",
                plan.scheme(),
                output::set_count(plan.family())
            )
        }
        Kind::Root => Root::from_bytes(bytes).map(|_| "a well-formed root")?.into(),
        Kind::Query => Query::from_bytes(bytes).map(|_| "a well-formed query")?.into(),
        Kind::Secret => Secret::from_bytes(bytes).map(|_| "a well-formed secret")?.into(),
        Kind::Answer => {
            let claimed = AnswerHeader::from_bytes(bytes)?.body_bytes();
            let held = (bytes.len() - AnswerHeader::BYTES) as u64;
            ensure!(
                claimed == held,
                Kind::Answer
                    .damaged(format_args!("it claims {claimed} bytes of symbols and holds {held}"))
            );
            "an answer of the right length; only decoding can check its symbols".into()
        }
        _ => Manifest::from_bytes(contents).map(|_| "a sound manifest")?.into(),
    })
}
