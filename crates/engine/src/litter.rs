//! Hidden files and folders that hold an output until it is whole, and the sweeping of those that a killed
//! process left behind.
//!
//! Their owner holds a lock on each, which the system releases however it ends. So one that can be locked has
//! no owner.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::{Builder, TempDir, TempPath};

const PREFIX: &str = ".pssr-partial-";
const RANDOM_CHARACTERS: usize = 6;

pub(crate) fn hidden() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(PREFIX).rand_bytes(RANDOM_CHARACTERS);
    builder
}

/// A hidden folder, which no sweep takes while this lasts.
pub(crate) struct Staging {
    folder: TempDir,
    _lock: Option<File>,
}

impl Staging {
    pub(crate) fn new_in(parent: &Path) -> io::Result<Self> {
        loop {
            let folder = hidden().tempdir_in(parent)?;
            let lock = File::open(folder.path()).ok().inspect(claim);
            // A sweep may have come between making it and locking it.
            if folder.path().try_exists()? {
                return Ok(Self { folder, _lock: lock });
            }
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// A hidden file, which no sweep takes while it is open.
pub(crate) fn named_file(builder: &Builder<'_, '_>, folder: &Path) -> io::Result<(File, TempPath)> {
    loop {
        let (file, name) = builder.tempfile_in(folder)?.into_parts();
        claim(&file);
        if name.try_exists()? {
            return Ok((file, name));
        }
    }
}

/// Where there are no locks, a sweep cannot take one either.
pub(crate) fn claim(file: &File) {
    _ = file.lock();
}

/// Removes what has no owner. What cannot be removed stays, and does no harm.
pub(crate) fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let random = name.to_str().and_then(|name| name.strip_prefix(PREFIX));
        if random.is_none_or(|random| random.len() != RANDOM_CHARACTERS) {
            continue;
        }
        let Some(kind) = entry.file_type().ok().filter(|kind| kind.is_dir() || kind.is_file())
        else {
            continue;
        };
        if let Ok(held) = File::open(entry.path())
            && held.try_lock().is_ok()
        {
            _ = if kind.is_dir() {
                fs::remove_dir_all(entry.path())
            } else {
                fs::remove_file(entry.path())
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_takes_only_what_has_no_owner() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let staging = Staging::new_in(folder.path()).unwrap();
        let (_file, name) = named_file(&hidden(), folder.path()).unwrap();
        fs::create_dir_all(path(".pssr-partial-abcdef/inner")).unwrap();
        for name in [".pssr-partial-123456", ".pssr-partial-notes.txt", "other"] {
            fs::write(path(name), "").unwrap();
        }
        sweep(folder.path());
        assert!(
            staging.path().exists() && name.exists() && path(".pssr-partial-notes.txt").exists()
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 4);
    }
}
