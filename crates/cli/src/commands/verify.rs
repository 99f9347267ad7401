use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use pssr_catalog::{Catalog, Root};
use pssr_engine::{Shard, Store};
use pssr_plan::{AnswerHeader, Kind, Manifest, PartHeader, Plan, Query, Secret};

use crate::files::{self, Contents};
use crate::options::Threads;
use crate::output::{self, count};
use crate::{progress, streams};

/// Check a store's hashes, a catalog's index, or a plan's correctness and privacy
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr verify files.store")]
pub(crate) struct Args {
    /// A store, a shard or a plan; any other file of pssr's is checked as far as it can be alone
    file: PathBuf,
    /// Also check a store or a shard against this manifest
    #[arg(long)]
    manifest: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        self.threads.start()?;
        let manifest = self.manifest.as_deref().map(files::manifest).transpose()?;
        let verdict = files::load(&self.file, |contents| verdict(contents, manifest.as_ref()))?;
        Ok(writeln!(out, "{}: {verdict}", streams::input_name(&self.file))?)
    }
}

fn verdict(contents: Contents, manifest: Option<&Manifest>) -> Result<String> {
    let bytes = contents.as_ref();
    let kind = files::kind(&contents)?;
    let has_messages = matches!(kind, Kind::Store | Kind::Shard);
    ensure!(has_messages || manifest.is_none(), "--manifest is for a store or a shard");
    Ok(match kind {
        Kind::Shard => {
            let shard = Shard::from_bytes(contents)?;
            if let Some(manifest) = manifest {
                shard.check_manifest(manifest)?;
            }
            verify_bytes(shard.source())?;
            let doubt = if manifest.is_some() {
                ""
            } else {
                "; only --manifest can show that they are that store's"
            };
            format!("a sound {}{doubt}", output::shard_range(shard.range()))
        }
        Kind::Store => {
            let store = Store::from_bytes(contents)?;
            let is_that_store =
                manifest.is_none_or(|manifest| manifest.id() == store.manifest().id());
            ensure!(is_that_store, "this is another store than that of the manifest");
            verify_bytes(&store)?;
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
            check_length(kind, claimed, &bytes[AnswerHeader::BYTES..])?;
            "an answer of the right length; only decoding can check its symbols".into()
        }
        Kind::Part => {
            let claimed = PartHeader::from_bytes(bytes)?.answer().body_bytes();
            check_length(kind, claimed, &bytes[PartHeader::BYTES..])?;
            "a part of the right length; only decoding can check its symbols".into()
        }
        _ => Manifest::from_bytes(contents).map(|_| "a sound manifest")?.into(),
    })
}

fn verify_bytes(store: &Store) -> Result<()> {
    let bar = progress::bytes("verifying", store.manifest().total_bytes());
    Ok(store.verify(|bytes| bar.inc(bytes))?)
}

fn check_length(kind: Kind, claimed: u64, body: &[u8]) -> Result<()> {
    let held = body.len() as u64;
    ensure!(
        claimed == held,
        kind.damaged(format_args!("it claims {claimed} bytes of symbols and holds {held}"))
    );
    Ok(())
}
