//! Hidden files and folders that hold an output until it is whole, and the removal of those that a killed
//! process left behind.
//!
//! The process that writes one holds a lock on it, which the system releases however that process ends. So one
//! that can be locked has been abandoned.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::{Builder, TempDir, TempPath};

const PREFIX: &str = ".pssr-partial-";
const RANDOM_CHARACTERS: usize = 6;

pub(crate) fn hidden_name() -> Builder<'static, 'static> {
    let mut builder = Builder::new();
    builder.prefix(PREFIX).rand_bytes(RANDOM_CHARACTERS);
    builder
}

/// A hidden folder, which is locked until this is dropped, and then removed.
pub(crate) struct Staging {
    folder: TempDir,
    _lock: Option<File>,
}

impl Staging {
    pub(crate) fn new_in(parent: &Path) -> io::Result<Self> {
        loop {
            let folder = hidden_name().tempdir_in(parent)?;
            let locked = File::open(folder.path()).ok().inspect(lock);
            // Another process may have taken it for abandoned before it was locked.
            if folder.path().try_exists()? {
                return Ok(Self { folder, _lock: locked });
            }
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Has `create_new` make a hidden file in `folder`, which is locked for as long as it is open.
pub(crate) fn named_file(
    folder: &Path,
    create_new: impl Fn(&Path) -> io::Result<File>,
) -> io::Result<(File, TempPath)> {
    loop {
        let (file, name) = hidden_name().make_in(folder, &create_new)?.into_parts();
        lock(&file);
        if name.try_exists()? {
            return Ok((file, name));
        }
    }
}

/// Marks `file` as in use. A failure is harmless: where there are no locks, nothing counts as abandoned.
pub(crate) fn lock(file: &File) {
    _ = file.lock();
}

/// Removes the hidden files and folders in `folder` that no process has locked. One that cannot be removed
/// stays, and does no harm.
pub(crate) fn remove_abandoned(folder: &Path) {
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
    fn only_what_no_process_has_locked_is_removed() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let staging = Staging::new_in(folder.path()).unwrap();
        let (_file, name) = named_file(folder.path(), |name| File::create_new(name)).unwrap();
        fs::create_dir_all(path(".pssr-partial-abcdef/inner")).unwrap();
        for name in [".pssr-partial-123456", ".pssr-partial-notes.txt", "other"] {
            fs::write(path(name), "").unwrap();
        }
        remove_abandoned(folder.path());
        assert!(
            staging.path().exists() && name.exists() && path(".pssr-partial-notes.txt").exists()
        );
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 4);
    }
}
