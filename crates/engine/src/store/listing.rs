//! Finds the files to pack.

use std::io;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::error::{Error, Result};
use crate::stamp::Stamp;

pub(super) struct Entry {
    pub(super) name: String,
    pub(super) stamp: Stamp,
}

/// Returns the files under `root` in natural order, except those in `skipped`. Both arguments hold canonical paths.
pub(super) fn files_under(
    root: &Path,
    follow_links: bool,
    skipped: &[PathBuf],
) -> Result<Vec<Entry>> {
    let unreadable = |error: walkdir::Error| {
        let path = error.path().unwrap_or(root).to_owned();
        let cause = error
            .into_io_error()
            .unwrap_or_else(|| io::Error::other("this link leads round in a loop"));
        Error::file(&path, cause)
    };
    let mut entries = Vec::new();
    for entry in WalkDir::new(root).follow_links(follow_links) {
        let entry = entry.map_err(unreadable)?;
        let path = entry.path();
        let kind = entry.file_type();
        if kind.is_dir() || skipped.iter().any(|skipped| skipped == path) {
            continue;
        }
        if kind.is_symlink() {
            let cause = "this is a symbolic link, which could publish a file from outside the folder; \
                         remove it, or ask for links to be followed (--follow-links)";
            return Err(Error::unfit(path, cause));
        }
        if !kind.is_file() {
            return Err(Error::unfit(path, "this is neither a regular file nor a folder"));
        }
        let parts: Option<Vec<_>> =
            path.strip_prefix(root).unwrap_or(path).iter().map(|part| part.to_str()).collect();
        let name = parts
            .ok_or_else(|| Error::unfit(path, "this name is not UTF-8; rename the file"))?
            .join("/");
        entries.push(Entry { name, stamp: (&entry.metadata().map_err(unreadable)?).into() });
    }
    entries.sort_by(|a, b| pssr_plan::natural_order(&a.name, &b.name));
    Ok(entries)
}
