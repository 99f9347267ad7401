//! Builds a catalog.

use std::fs::File;
use std::path::{Path, PathBuf};

use pssr_catalog::list::{Options, Problem, Setting};
use pssr_catalog::{Builder, Catalog, ListError};
use pssr_engine::Cancel;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::buffer::Readable;
use crate::errors::{Raised, Result};
use crate::work;

/// `pssr._catalogs.Recipe`.
#[derive(FromPyObject)]
pub(crate) struct Recipe {
    path: Option<PathBuf>,
    output: PathBuf,
    key: Option<String>,
    format: Option<String>,
    header: Option<bool>,
    quotes: Option<bool>,
    comment: Option<String>,
    skip_lines: u64,
    skip_bad_rows: bool,
    ignore_case: bool,
    separator: Option<char>,
    encoding: Option<String>,
    window: Option<u64>,
    page_size: Option<u64>,
    base: Option<PathBuf>,
    delete: Vec<PyBackedBytes>,
    follow_links: bool,
}

/// The fields of `pssr.Catalog`.
#[derive(IntoPyObject)]
pub(crate) struct Summary {
    root: String,
    keys: u64,
    rows: u64,
    pages: u32,
    page_bytes: u32,
    window: u64,
}

/// `rows` gives a key and a value at a time. Also returns the notes and warnings on how a list was read.
#[pyfunction]
pub(crate) fn build_catalog(
    py: Python<'_>,
    recipe: Recipe,
    rows: &Bound<'_, PyAny>,
) -> Result<(Summary, Vec<String>)> {
    let cancel = Cancel::new();
    let mut builder = Builder::new(&recipe.output)?.with_cancel(cancel.clone());
    if let Some(bytes) = recipe.window {
        builder = builder.with_window(bytes)?;
    }
    if let Some(bytes) = recipe.page_size {
        builder = builder.with_page_bytes(bytes)?;
    }
    if recipe.ignore_case {
        builder = builder.with_ignored_case()?;
    }
    if let Some(path) = &recipe.base {
        builder = builder.with_earlier(Catalog::open(path)?)?;
    }
    for row in rows.try_iter()? {
        py.check_signals()?;
        let (key, value): (PyBackedBytes, Readable) = row?.extract()?;
        builder.add(key, value)?;
    }
    work::compute(py, u64::MAX, &cancel, || {
        let notes =
            recipe.path.as_deref().map(|path| recipe.read(path, &mut builder)).transpose()?;
        for key in &recipe.delete {
            builder.delete(key)?;
        }
        let built = builder.finish(|_, _| {})?;
        let root = built.catalog().root();
        let summary = Summary {
            root: root.id().to_string(),
            keys: root.keys(),
            rows: root.rows(),
            pages: root.pages(),
            page_bytes: root.page_bytes(),
            window: root.window(),
        };
        Ok((summary, notes.unwrap_or_default()))
    })
}

impl Recipe {
    fn read(&self, path: &Path, builder: &mut Builder) -> Result<Vec<String>> {
        if path
            .canonicalize()
            .is_ok_and(|path| self.output.canonicalize().is_ok_and(|output| output == path))
        {
            return Err(Raised::input(format!(
                "{}: the output would replace the input",
                path.display()
            )));
        }
        if !path.is_dir() {
            return self.read_list(path, builder);
        }
        let has_columns =
            self.key.is_some() || self.separator.is_some() || self.header == Some(false);
        if self.format.is_some() || has_columns {
            return Err(Raised::input("a folder has no format and no columns: its keys are paths"));
        }
        builder.add_folder(path, self.follow_links, |_| {})?;
        Ok(Vec::new())
    }

    fn read_list(&self, path: &Path, builder: &mut Builder) -> Result<Vec<String>> {
        let file = File::open(path).map_err(|cause| Raised::file(path, cause))?;
        let explain = |problem: &Problem| problem.explain_with_line(as_keyword);
        let options =
            self.list_options(path).map_err(|problem| Raised::input(explain(&problem)))?;
        let report = builder.add_list(file, &options).map_err(|error| match error {
            ListError::Reading(problem) => Raised::input(explain(&problem)),
            other => pssr_catalog::Error::from(other).into(),
        })?;
        let mut messages = report.reading().notes().to_vec();
        messages.extend(report.reading().warnings().iter().map(explain));
        messages
            .extend(report.case_warning().map(|cause| format!("{cause}; give ignore_case=True")));
        Ok(messages)
    }

    fn list_options(&self, path: &Path) -> Result<Options, Problem> {
        let mut options = Options::new().with_file_name(path).with_lines_skipped(self.skip_lines);
        if let Some(name) = &self.format {
            options = options.with_format(name.parse()?);
        }
        if let Some(key) = &self.key {
            options = options.with_key(key);
        }
        if let Some(has_header) = self.header {
            options = options.with_header(has_header);
        }
        if let Some(has_quotes) = self.quotes {
            options = options.with_quotes(has_quotes);
        }
        if let Some(separator) = self.separator {
            options = options.with_separator(separator)?;
        }
        if let Some(name) = &self.encoding {
            options = options.with_encoding(name)?;
        }
        if let Some(prefix) = &self.comment {
            options = options.with_comment(prefix);
        }
        if self.skip_bad_rows {
            options = options.with_bad_rows_skipped();
        }
        Ok(options)
    }
}

/// A setting as an argument of `pssr.catalog`.
fn as_keyword(setting: &Setting) -> String {
    let python = |flag: bool| if flag { "True" } else { "False" };
    match setting {
        Setting::Format(name) => format!("format={name:?}"),
        Setting::Encoding(name) => format!("encoding={name:?}"),
        Setting::Separator(Some(separator)) => format!("separator={separator:?}"),
        Setting::Separator(None) => "`separator`".into(),
        Setting::Header(has_header) => format!("header={}", python(*has_header)),
        Setting::Quotes(has_quotes) => format!("quotes={}", python(*has_quotes)),
        Setting::Comment(prefix) => format!("comment={prefix:?}"),
        Setting::SkipLines(count) => format!("skip_lines={count}"),
        Setting::SkipBadRows => "skip_bad_rows=True".into(),
        Setting::Key => "`key`".into(),
        other => other.to_flag(),
    }
}
