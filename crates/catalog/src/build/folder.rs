//! Reads a folder's files as rows, each under its relative path.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use pssr_lookup::limits;
use pssr_plan::printable;
use walkdir::{DirEntry, WalkDir};

use crate::error::{Error, Result};

/// Calls `add` with each file's name and contents. `output` is left out, in case it lies in the folder.
pub(super) fn read(
    root: &Path,
    follows_links: bool,
    output: &Path,
    add: &mut dyn FnMut(&str, &[u8]) -> Result<()>,
) -> Result<()> {
    let blame = |path: &Path, cause: &dyn std::fmt::Display| {
        Error::input(None, format!("{}: {cause}", path.display()))
    };
    let root = root.canonicalize().map_err(|cause| blame(root, &cause))?;
    let output = output.canonicalize().ok();
    let mut contents = Vec::new();
    for entry in WalkDir::new(&root).follow_links(follows_links) {
        let entry = entry.map_err(|cause| Error::input(None, cause))?;
        if entry.file_type().is_dir() || Some(entry.path()) == output.as_deref() {
            continue;
        }
        let name =
            read_file(&entry, &root, &mut contents).map_err(|cause| blame(entry.path(), &cause))?;
        add(&name, &contents).map_err(|cause| blame(entry.path(), &cause))?;
    }
    Ok(())
}

/// Reads the file of `entry` into `contents`, and returns its name relative to `root`.
fn read_file(entry: &DirEntry, root: &Path, contents: &mut Vec<u8>) -> Result<String, String> {
    if entry.file_type().is_symlink() {
        return Err(
            "this is a symbolic link, which could publish a file from outside the folder; \
                    remove it, or give --follow-links"
                .into(),
        );
    }
    if !entry.file_type().is_file() {
        return Err("this is neither a regular file nor a folder".into());
    }
    let path = entry.path();
    let parts: Option<Vec<_>> =
        path.strip_prefix(root).unwrap_or(path).iter().map(|part| part.to_str()).collect();
    let name = parts.ok_or("this name is not UTF-8; rename the file")?.join("/");
    if printable(&name) != name {
        return Err("this name holds a control character; rename the file".into());
    }
    contents.clear();
    let read =
        File::open(path).and_then(|file| file.take(limits::ENTRY_BYTES + 1).read_to_end(contents));
    read.map(|_| name).map_err(|cause| cause.to_string())
}
