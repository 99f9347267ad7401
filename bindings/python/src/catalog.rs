//! Builds a catalog.

use std::fs::File;
use std::path::{Path, PathBuf};

use pssr_catalog::{Builder, Catalog, Format, TextOptions};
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
    header: bool,
    separator: Option<char>,
    encoding: Option<String>,
    window: Option<u64>,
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

/// `rows` gives a key and a value at a time. Also returns a note for each line that was skipped.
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
            let file = File::open(path).map_err(|cause| Raised::file(path, cause))?;
            return Ok(builder.add_text(file, &self.text_options(path)?)?);
        }
        if self.format.is_some() || self.key.is_some() || self.separator.is_some() || !self.header {
            return Err(Raised::input("a folder has no format and no columns: its keys are paths"));
        }
        builder.add_folder(path, self.follow_links, |_| {})?;
        Ok(Vec::new())
    }

    fn text_options(&self, path: &Path) -> Result<TextOptions> {
        let mut options = TextOptions::new().with_file_name(path);
        if let Some(name) = &self.format {
            options = options.with_format(match &name[..] {
                "csv" | "tsv" => Format::Table,
                "jsonl" => Format::JsonLines,
                "lines" => Format::Lines,
                _ => return Err(Raised::input(format!("{name:?} is not csv, jsonl or lines"))),
            });
        }
        if let Some(key) = &self.key {
            options = options.with_key(key);
        }
        if !self.header {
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
}
