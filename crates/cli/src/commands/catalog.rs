use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use itertools::Itertools;
use pssr_catalog::{Builder, Built, Catalog, Format, TextOptions};

use crate::options::{self, Threads};
use crate::output::{self, Bytes, count, tell, wrong_call};
use crate::{files, progress, streams, summary};

/// Build a catalog: a store whose rows are looked up by key
///
/// The same rows give the same bytes on any machine, so each operator can build alone.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr catalog files -o files.catalog")]
pub(crate) struct Args {
    /// A folder, a table (.csv, .tsv), JSON Lines (.jsonl) or plain lines (.txt); - is standard input
    #[arg(required_unless_present = "from")]
    input: Option<PathBuf>,
    /// The store to write, or - for standard output
    #[arg(short, long, value_name = "STORE")]
    output: PathBuf,
    /// The column or the field that holds the key, by name or by number from 1 [default: the first]
    #[arg(long, value_name = "COLUMN")]
    key: Option<String>,
    /// What the input is, where its name does not say
    #[arg(long)]
    format: Option<FormatChoice>,
    /// The table's first row is data
    #[arg(long)]
    no_header: bool,
    /// What parts the table's cells: one character, or `tab` [default: found out]
    #[arg(long, value_name = "CHARACTER", value_parser = separator)]
    separator: Option<char>,
    /// The text's encoding, such as latin1 or shift_jis [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Let keys match in any case; the root records it, so no client must be told
    #[arg(long)]
    ignore_case: bool,
    /// Make lookups cheaper, by fetching only enough for entries of this length [default: the longest entry]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    window: Option<u64>,
    /// Keep this catalog's rows, but for the keys that the input has or that are deleted
    #[arg(long, value_name = "STORE")]
    from: Option<PathBuf>,
    /// A file of keys to leave out of that catalog, one a line
    #[arg(long, value_name = "KEYS", requires = "from")]
    delete: Option<PathBuf>,
    /// Read what a folder's symbolic links point to
    #[arg(long)]
    follow_links: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum FormatChoice {
    /// A table, with commas, semicolons, tabs or bars
    #[value(alias = "tsv")]
    Csv,
    /// One JSON object a line
    Jsonl,
    /// Each line is a key, with no value
    Lines,
}

fn separator(text: &str) -> Result<char, &'static str> {
    if matches!(text, "tab" | "\\t") {
        return Ok('\t');
    }
    text.parse().map_err(|_| "this is not one character")
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let out = &mut *streams::report_beside([&self.output], out)?;
        files::check_spared(&self.output, self.input.iter().chain(&self.delete))?;
        self.threads.start()?;
        let built = files::write_by_path(&self.output, |path| self.build(path))?;
        self.report(&built, out)
    }

    fn build(&self, output: &Path) -> Result<Built> {
        let mut builder = Builder::new(output).with_context(|| output.display().to_string())?;
        if let Some(bytes) = self.window {
            builder = builder.with_window(bytes).map_err(|error| wrong_call(&error.to_string()))?;
        }
        if self.ignore_case {
            builder = builder.with_ignored_case()?;
        }
        if let Some(path) = &self.from {
            let earlier = Catalog::from_store(&files::store(path)?).map_err(anyhow::Error::from);
            let earlier =
                earlier.and_then(|earlier| earlier.context("this store is not a catalog"));
            builder = builder.with_earlier(earlier.with_context(|| streams::input_name(path))?)?;
        }
        let options = self.text_options().map_err(|error| wrong_call(&error.to_string()))?;
        match &self.input {
            Some(path) if path.is_dir() && !streams::is_dash(path) => {
                if self.format.is_some() || self.speaks_of_columns() {
                    return Err(wrong_call(
                        "a folder has no format and no columns: its keys are paths",
                    ));
                }
                let bar = progress::counter("reading");
                builder.add_folder(path, self.follow_links, |bytes| bar.inc(bytes))?;
            }
            Some(path) => {
                for note in read_text(path, |text| builder.add_text(text, &options))? {
                    tell("note", files::located(path, &note));
                }
            }
            None => {}
        }
        if let Some(path) = &self.delete {
            read_text(path, |text| builder.delete_lines(text, &options))?;
        }
        Ok(builder.finish(progress::of_total("writing"))?)
    }

    fn speaks_of_columns(&self) -> bool {
        self.key.is_some() || self.no_header || self.separator.is_some()
    }

    fn text_options(&self) -> Result<TextOptions, pssr_catalog::Error> {
        let mut options = TextOptions::new();
        if let Some(path) = &self.input {
            options = options.with_file_name(path);
        }
        if let Some(choice) = self.format {
            options = options.with_format(match choice {
                FormatChoice::Csv => Format::Table,
                FormatChoice::Jsonl => Format::JsonLines,
                FormatChoice::Lines => Format::Lines,
            });
        }
        if let Some(key) = &self.key {
            options = options.with_key(key);
        }
        if self.no_header {
            options = options.without_header();
        }
        if let Some(separator) = self.separator {
            options = options.with_separator(separator)?;
        }
        if let Some(name) = &self.encoding {
            options = options.with_encoding(name)?;
        }
        Ok(options)
    }

    fn report(&self, built: &Built, out: &mut dyn Write) -> Result<()> {
        let root = built.catalog().root();
        if built.never_there() > 0 {
            tell(
                "note",
                format!(
                    "not in the catalog, and so not deleted: {}",
                    count(built.never_there(), "key")
                ),
            );
        }
        advise(built)?;
        if self.json {
            let mut figures = summary::json(root)?;
            figures["replaced"] = built.replaced().into();
            figures["deleted"] = built.deleted().into();
            return Ok(output::json(out, &figures)?);
        }
        if self.from.is_some() {
            writeln!(
                out,
                "replaced {}, and deleted {}",
                count(built.replaced(), "key"),
                built.deleted()
            )?;
        }
        summary::print(root, false, out)
    }
}

fn read_text<T>(
    path: &Path,
    read: impl FnOnce(&mut dyn std::io::Read) -> Result<T, pssr_catalog::Error>,
) -> Result<T> {
    let file = streams::open(path).with_context(|| streams::input_name(path))?;
    let total =
        file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    read(&mut progress::reader("reading", total, file)).map_err(|error| match error {
        pssr_catalog::Error::Input { .. } => anyhow!(files::located(path, &error.to_string())),
        other => other.into(),
    })
}

/// Names the entries that set the price of every lookup, or that the window does not hold.
fn advise(built: &Built) -> Result<()> {
    let root = built.catalog().root();
    let longer_than = |window| {
        let longer = built.longest_entries().filter(|&(_, bytes)| bytes > window);
        longer
            .map(|(key, bytes)| format!("{:?} ({})", String::from_utf8_lossy(key), Bytes(bytes)))
            .join(", ")
    };
    if root.longest_entry() > root.window() {
        let names = longer_than(root.window());
        tell(
            "note",
            format!(
                "some entries need a larger --window at the client, which servers see; the longest: {names}"
            ),
        );
        return Ok(());
    }
    let usual = built.usual_window();
    let cheaper = summary::cost(root, usual)?.total_bytes();
    if root.window() == root.longest_entry()
        && 2 * cheaper <= summary::cost(root, root.window())?.total_bytes()
    {
        let advice = format!(
            "a few long entries set the price of every lookup; the longest: {}\n  \
             with --window {usual}, all but a few fit, and a lookup costs about {}",
            longer_than(usual),
            Bytes(cheaper)
        );
        tell("note", advice);
    }
    Ok(())
}
