//! Makes new names survive a power cut.
//!
//! Syncing a file saves its contents. Its name is part of the folder that holds it, so after a rename or
//! a `mkdir` that folder must be synced too.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;

use crate::error::{At, Result};

/// Creates `folder` and its missing parents, and waits until the disk has their names.
///
/// # Errors
///
/// Returns [`Error::File`](crate::Error::File) if a folder cannot be created or synced.
pub fn create_folder(folder: impl AsRef<Path>) -> Result<()> {
    let folder = folder.as_ref();
    let is_missing = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
    let missing: Vec<_> = folder.ancestors().take_while(is_missing).collect();
    fs::create_dir_all(folder).at(folder)?;
    for parent in missing.into_iter().filter_map(Path::parent) {
        sync_folder(parent).at(parent)?;
    }
    Ok(())
}

/// Waits until the disk has the names in `folder`. An empty path is the current folder.
///
/// It is no error if the folder cannot be synced at all: some systems and file systems have no way to, and
/// a folder that may be written but not read cannot be opened.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    let is_impossible = |error: &io::Error| {
        use ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
        matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported)
    };
    match File::open(Path::new(".").join(folder)).and_then(|folder| folder.sync_all()) {
        Err(error) if is_impossible(&error) => Ok(()),
        outcome => outcome,
    }
}
