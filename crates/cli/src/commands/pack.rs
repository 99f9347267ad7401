use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use pssr_engine::{Packer, Store};
use pssr_plan::{Family, Field, Manifest};
use serde_json::json;

use crate::options::Threads;
use crate::output::{self, Bytes, count, wrong_call};
use crate::{files, options, progress, streams};

/// Pack a folder, or one file of records, into a store
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr pack files -o files.store")]
pub(crate) struct Args {
    /// A folder, whose files become messages named by relative path, or a file to cut into records; - is standard input
    input: PathBuf,
    /// The store to write, or - for standard output
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// Cut the input into records of this size, named 1, 2, ...
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    record_size: Option<u64>,
    /// gf256 for any bytes, or an odd prime below 2^32 for little-endian elements below it
    #[arg(long, value_name = "gf256|PRIME", default_value = "gf256")]
    field: Field,
    /// Also write the family in which each top-level folder is one set, labelled by its name
    #[arg(long, value_name = "FILE", conflicts_with = "record_size")]
    write_family: Option<PathBuf>,
    /// Pack what symbolic links point to
    #[arg(long)]
    follow_links: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let out =
            &mut *streams::report_beside(self.write_family.iter().chain([&self.output]), out)?;
        self.threads.start()?;
        let mut packer =
            Packer::new().with_field(self.field).with_links_followed(self.follow_links);
        if let Some(size) = self.record_size {
            packer = packer.with_record_bytes(size);
        }
        if let Some(path) = &self.write_family {
            if std::path::absolute(path)? == std::path::absolute(&self.output)? {
                return Err(wrong_call("the store and the family need files of their own"));
            }
            packer = packer.without(path);
        }
        let store = files::write_by_path(&self.output, |path| self.pack(&packer, path))?;
        let manifest = store.manifest();
        if !self.json {
            return self.finish_in_words(manifest, out);
        }
        if let Some(path) = &self.write_family {
            write_family(manifest, path)?;
        }
        let figures = json!({
            "store": manifest.id().to_string(),
            "messages": manifest.messages(),
            "bytes": manifest.total_bytes(),
        });
        Ok(output::json(out, &figures)?)
    }

    fn finish_in_words(&self, manifest: &Manifest, out: &mut dyn Write) -> Result<()> {
        let messages = count(manifest.messages(), "message");
        let bytes = Bytes(manifest.total_bytes());
        writeln!(
            out,
            "{}: {messages}, {bytes}, store {:.12}",
            self.output.display(),
            manifest.id()
        )?;
        if let Some(path) = &self.write_family {
            let family = write_family(manifest, path)?;
            writeln!(out, "{}: {}", path.display(), output::family(&family))?;
        }
        Ok(())
    }

    fn pack(&self, packer: &Packer, output: &Path) -> Result<Store> {
        let progress = progress::of_total("packing");
        let is_pipe = self.input.metadata().is_ok_and(|input| !input.is_file() && !input.is_dir());
        if !streams::is_dash(&self.input) && !is_pipe {
            return Ok(packer.pack(&self.input, output, progress)?);
        }
        if self.record_size.is_none() {
            return Err(wrong_call("a stream is packed as records; give --record-size"));
        }
        let input = streams::open(&self.input).with_context(|| streams::input_name(&self.input))?;
        Ok(packer.pack_reader(input, output, progress)?)
    }
}

fn write_family(manifest: &Manifest, path: &Path) -> Result<Family> {
    let mut folders = BTreeMap::<_, Vec<_>>::new();
    for name in (0..manifest.messages()).map(|message| manifest.name(message)) {
        if let Some((folder, _)) = name.split_once('/') {
            folders.entry(folder.to_owned()).or_default().push(name);
        }
    }
    ensure!(
        !folders.is_empty(),
        "{}: no file lies in a folder, so there are no sets to write",
        path.display()
    );
    let family = Family::from_labelled_sets(folders, manifest)?;
    let left_out = manifest.messages() - family.messages();
    if left_out > 0 {
        output::tell(
            "note",
            format!("in no folder, and so in no set: {}", count(left_out, "file")),
        );
    }
    files::write_text(path, &family.to_file_text())?;
    Ok(family)
}
