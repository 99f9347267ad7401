use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use itertools::Itertools;
use pssr_catalog::list::Options;
use pssr_catalog::{Builder, Built, Catalog, ListReport, TextOptions, preview_list};
use serde_json::json;

use crate::list_options::ListOptions;
use crate::options::{self, Threads};
use crate::output::{self, Bytes, count, tell, wrong_call};
use crate::{files, list_report, progress, streams, summary};

/// Build a catalog: a store whose rows are looked up by key
///
/// The same rows give the same bytes on any machine, so each operator can build alone. A row that is
/// misread will be proved absent, so heed each warning, and look at the first keys in the report.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr catalog files -o files.catalog")]
pub(crate) struct Args {
    /// A folder, or a list that may be compressed: a table, JSON, a hosts file or plain lines; - is standard input
    #[arg(required_unless_present = "from")]
    input: Option<PathBuf>,
    /// The store to write, or - for standard output
    #[arg(short, long, value_name = "STORE", required_unless_present = "preview")]
    output: Option<PathBuf>,
    /// Say how the list would be read, from its first rows, and write nothing
    #[arg(long, requires = "input")]
    preview: bool,
    /// Let keys match in any case; the root records it, so no client must be told
    #[arg(long)]
    ignore_case: bool,
    /// Make lookups cheaper, by fetching only enough for entries of this length [default: the longest entry]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    window: Option<u64>,
    /// The size of a page: a power of two from 4KiB to 1MiB. Short queries and many keys cost least with small
    /// pages [default: the cheapest for one key without --short]
    #[arg(long, value_name = "BYTES", value_parser = options::bytes)]
    page_size: Option<u64>,
    /// Start from this catalog: keep its rows, except for the keys that the input has or that are deleted
    #[arg(long, value_name = "STORE")]
    from: Option<PathBuf>,
    /// A file of keys to delete from that catalog, one on each line
    #[arg(long, value_name = "KEYS", requires = "from")]
    delete: Option<PathBuf>,
    /// The encoding of the list and of those keys, such as shift_jis, or utf-8+latin1 where lines differ
    /// [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Read what a folder's symbolic links point to
    #[arg(long)]
    follow_links: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    list: ListOptions,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let Some(output) = self.output.as_ref().filter(|_| !self.preview) else {
            return self.preview(out);
        };
        let out = &mut *streams::report_beside([output], out)?;
        files::check_spared(output, self.input.iter().chain(&self.delete))?;
        self.threads.start()?;
        let (built, list) = files::write_by_path(output, |path| self.build(path))?;
        self.report(&built, list.as_ref(), out)
    }

    fn preview(&self, out: &mut dyn Write) -> Result<()> {
        let path = self.input.as_deref().filter(|path| !is_folder(path));
        let path = path
            .ok_or_else(|| wrong_call("--preview is for a list; a folder's keys are its paths"))?;
        let earlier = self.earlier()?;
        let schema = earlier.as_ref().map(|earlier| earlier.root().schema());
        let options = self.list_options(path)?;
        let report =
            read_text(path, |list| Ok(preview_list(list, &options, schema, self.ignore_case)?))?;
        list_report::tell_doubts(&report, path, earlier.is_none());
        if self.json {
            let figures = json!({"input": list_report::json(&report), "warnings": list_report::warnings(&report)});
            return Ok(output::json(out, &figures)?);
        }
        let mut rows = list_report::rows(&report);
        rows.extend(summary::columns_row(
            report.reading().columns(),
            report.reading().key_column(),
        ));
        Ok(output::table(out, &rows)?)
    }

    fn build(&self, output: &Path) -> Result<(Built, Option<ListReport>)> {
        let mut builder = Builder::new(output).with_context(|| output.display().to_string())?;
        if let Some(bytes) = self.window {
            builder = builder.with_window(bytes).map_err(|error| wrong_call(&error.to_string()))?;
        }
        if let Some(bytes) = self.page_size {
            builder =
                builder.with_page_bytes(bytes).map_err(|error| wrong_call(&error.to_string()))?;
        }
        if self.ignore_case {
            builder = builder.with_ignored_case()?;
        }
        if let Some(earlier) = self.earlier()? {
            builder = builder.with_earlier(earlier)?;
        }
        let mut list = None;
        match &self.input {
            Some(path) if is_folder(path) => {
                if self.list.is_any_given() {
                    return Err(wrong_call(
                        "a folder has no format and no columns: its keys are paths",
                    ));
                }
                let bar = progress::counter("reading");
                builder.add_folder(path, self.follow_links, |bytes| bar.inc(bytes))?;
            }
            Some(path) => {
                let options = self.list_options(path)?;
                let report = read_text(path, |text| Ok(builder.add_list(text, &options)?))?;
                list_report::tell_doubts(&report, path, self.from.is_none());
                list = Some(report);
            }
            None => {}
        }
        if let Some(path) = &self.delete {
            let mut options = TextOptions::new();
            if let Some(name) = &self.encoding {
                options =
                    options.with_encoding(name).map_err(|error| wrong_call(&error.to_string()))?;
            }
            read_text(path, |text| builder.delete_lines(text, &options))?;
        }
        Ok((builder.finish(progress::of_total("writing"))?, list))
    }

    fn earlier(&self) -> Result<Option<Catalog>> {
        let Some(path) = &self.from else { return Ok(None) };
        let earlier = Catalog::from_store(&files::store(path)?).map_err(anyhow::Error::from);
        let earlier = earlier.and_then(|earlier| earlier.context("this store is not a catalog"));
        earlier.map(Some).with_context(|| streams::input_name(path))
    }

    fn list_options(&self, path: &Path) -> Result<Options> {
        let options = self.list.for_file(path, self.encoding.as_deref());
        options.map_err(|problem| wrong_call(&problem.to_string()))
    }

    fn report(&self, built: &Built, list: Option<&ListReport>, out: &mut dyn Write) -> Result<()> {
        let root = built.catalog().root();
        if built.never_there() > 0 {
            let keys = count(built.never_there(), "key");
            tell("note", format!("not in the catalog, and so not deleted: {keys}"));
        }
        advise(built)?;
        if self.page_size.is_none()
            && let Some((page_bytes, lookup_bytes)) = built.page_bytes_for_short_queries()
        {
            let advice = format!(
                "if clients give --short, smaller pages serve them better\n  \
                 with --page-size {page_bytes}, such a lookup costs about {}",
                Bytes(lookup_bytes)
            );
            tell("note", advice);
        }
        if self.json {
            let mut figures = summary::json(root)?;
            figures["replaced"] = built.replaced().into();
            figures["deleted"] = built.deleted().into();
            figures["input"] = list.map(list_report::json).into();
            figures["warnings"] = list.map(list_report::warnings).unwrap_or_default().into();
            return Ok(output::json(out, &figures)?);
        }
        if self.from.is_some() {
            let replaced = count(built.replaced(), "key");
            writeln!(out, "replaced {replaced}, and deleted {}", built.deleted())?;
        }
        let mut rows = list.map(list_report::rows).unwrap_or_default();
        rows.extend(summary::rows(root)?);
        Ok(output::table(out, &rows)?)
    }
}

fn is_folder(path: &Path) -> bool {
    path.is_dir() && !streams::is_dash(path)
}

fn read_text<T>(
    path: &Path,
    read: impl FnOnce(&mut dyn Read) -> Result<T, pssr_catalog::Error>,
) -> Result<T> {
    let file = streams::open(path).with_context(|| streams::input_name(path))?;
    let total =
        file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    read(&mut progress::reader("reading", total, file)).map_err(|error| match error {
        pssr_catalog::Error::Input { .. } => anyhow!(files::located(path, &error.to_string())),
        other => other.into(),
    })
}

/// Tells the user of the entries that make every lookup costly, or that the window does not hold.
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
