//! Where `decode` and `get` put the files.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use pssr_engine::{Decoder, Existing};
use pssr_plan::{Secret, WantedFile};
use serde_json::{Value, json};

use crate::{progress, streams};

#[derive(clap::Args)]
pub(crate) struct Destination {
    /// The folder that the files appear in, or - to write one file to standard output
    #[arg(short, long, value_name = "DIR")]
    pub(crate) output: PathBuf,
    /// Replace files that exist with other contents
    #[arg(long)]
    force: bool,
}

impl Destination {
    pub(crate) fn new(output: PathBuf, force: bool) -> Self {
        Self { output, force }
    }

    /// Returns a folder for large temporary files. The output's file system must have room for the files anyway,
    /// whereas the system's temporary folder may be in memory.
    pub(crate) fn spool(&self) -> PathBuf {
        if streams::is_inherited(&self.output) {
            return std::env::temp_dir();
        }
        self.output.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(".")).into()
    }

    /// Decodes into the folder, or to standard output.
    pub(crate) fn write(&self, decoder: &Decoder<'_>, secret: &Secret) -> Result<()> {
        if streams::is_inherited(&self.output) {
            return self.write_one(decoder, secret);
        }
        self.write_all(decoder, secret)
    }

    /// Prints the paths that were written, one on each line.
    pub(crate) fn list(&self, secret: &Secret, out: &mut dyn Write) -> Result<()> {
        for path in secret.files().iter().filter_map(|file| self.path_of(file)) {
            writeln!(out, "{}", path.display())?;
        }
        Ok(())
    }

    /// The store and the files that were written.
    pub(crate) fn json(&self, secret: &Secret) -> Value {
        let describe = |file: &WantedFile| {
            let path = self.path_of(file).map(|path| path.display().to_string());
            json!({"name": file.name(), "bytes": file.length(), "path": path})
        };
        let files: Vec<_> = secret.files().iter().map(describe).collect();
        json!({"store": secret.store().to_string(), "files": files})
    }

    fn path_of(&self, file: &WantedFile) -> Option<PathBuf> {
        (!streams::is_inherited(&self.output)).then(|| self.output.join(file.name()))
    }

    /// Writes the one file to standard output, once the whole of it has passed its hash.
    fn write_one(&self, decoder: &Decoder<'_>, secret: &Secret) -> Result<()> {
        let [file] = secret.files() else {
            bail!(
                "standard output takes one file, and the demand has {}; give a folder",
                secret.files().len()
            );
        };
        let mut sink = streams::binary_stream(&self.output)?;
        let bar = progress::bytes("decoding", file.length());
        let mut spool = decoder.to_spool(0, self.spool(), |bytes| bar.inc(bytes))?;
        drop(bar);
        std::io::copy(&mut spool, &mut sink)?;
        Ok(())
    }

    fn write_all(&self, decoder: &Decoder<'_>, secret: &Secret) -> Result<()> {
        let total = secret.files().iter().map(WantedFile::length).fold(0, u64::saturating_add);
        let bar = progress::bytes("decoding", total);
        let existing = if self.force { Existing::Replace } else { Existing::Refuse };
        if let Err(error) = decoder.write_files(&self.output, existing, |bytes| bar.inc(bytes)) {
            let is_in_the_way = matches!(&error, pssr_engine::Error::File { cause, .. } if cause.kind() == ErrorKind::AlreadyExists);
            if is_in_the_way && !self.force {
                bail!("{error}; --force replaces it");
            }
            return Err(error.into());
        }

        Ok(())
    }
}
