use std::path::PathBuf;

use anyhow::Result;

use crate::files;

/// Write a store's manifest: the names, lengths and hashes that a client needs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr manifest files.store -o files.manifest")]
pub(crate) struct Args {
    /// The store to describe
    store: PathBuf,
    /// The manifest to write, or - for standard output
    #[arg(short, long, value_name = "MANIFEST")]
    output: PathBuf,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        files::check_spared(&self.output, [&self.store])?;
        files::write(&self.output, files::manifest(&self.store)?.as_bytes())
    }
}
