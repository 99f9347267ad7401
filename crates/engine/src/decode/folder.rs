//! Decodes into a folder, where the files appear only once all of them have their hashes.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Component, Path, PathBuf};

use pssr_core::buffer::Buffer;
use pssr_plan::WantedFile;

use super::decoder::{Decoder, Scratch};
use super::windows_names;
use crate::error::{At, Error, Result};
use crate::staging::{self, Staging};
use crate::{atomic_file, durable, private_file, workers};

/// What a thread decodes at a time: small enough to stay in its cache until it is hashed and written.
const CHUNK_BYTES: u64 = 256 << 10;

/// What to do where a decoded file's name is taken by a file with other contents.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Fail, and write nothing.
    Refuse,
    /// Replace it.
    Replace,
}

impl<'a> Decoder<'a> {
    /// Writes the files under `folder` by their names, in bounded memory. `progress` is told of each
    /// run of bytes that is done. No link inside `folder` is followed. When this returns, the files and
    /// their names are on the disk.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Checksum`] if an answer was wrong, and [`Error::File`] if a file cannot be written,
    /// if its name is taken, or if the file system takes two of the names for one. On Windows, a name such as `CON`
    /// or `a:b` is refused too.
    pub fn write_files(
        &self,
        folder: impl AsRef<Path>,
        existing: Existing,
        progress: impl Fn(u64) + Sync,
    ) -> Result<()> {
        self.write_under(folder.as_ref(), existing, &progress)
    }

    /// Decodes the file with the index `file` into a [spool](crate::create_spool) in `folder`, and returns that for
    /// reading once it has passed its hash. No other user sees the file or its name. `progress` is told of each run
    /// of bytes that is done.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Checksum`] if an answer was wrong, and [`Error::File`] if the spool cannot be written.
    ///
    /// # Panics
    ///
    /// Panics if the secret has no such file.
    pub fn to_spool(
        &self,
        file: usize,
        folder: impl AsRef<Path>,
        progress: impl Fn(u64) + Sync,
    ) -> Result<File> {
        let folder = folder.as_ref();
        let mut spool = private_file::create_spool(folder).at(folder)?;
        let threads = workers::threads_for(self.secret.files()[file].length());
        self.stream_checked(file, threads, &mut Default::default(), &mut |bytes| {
            progress(bytes.len() as u64);
            spool.write_all(bytes).at(folder)
        })?;
        spool.rewind().at(folder)?;
        Ok(spool)
    }

    fn write_under(
        &self,
        folder: &Path,
        existing: Existing,
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<()> {
        let files = self.secret.files();
        let names: HashSet<_> = files.iter().map(|file| Path::new(file.name())).collect();
        let targets = files
            .iter()
            .map(|file| target(folder, file, &names, existing))
            .collect::<Result<Vec<_>>>()?;

        durable::create_folder(folder)?;
        staging::remove_abandoned(folder);
        let staging = Staging::new_in(folder).at(folder)?;
        let drafts: Vec<_> = files.iter().map(|file| staging.path().join(file.name())).collect();
        for (draft, target) in drafts.iter().zip(&targets) {
            create_draft(draft, target)?;
        }
        let threads = workers::threads_for(self.total_bytes);
        workers::for_each(threads, 0..files.len(), |scratch, file| {
            let target = &targets[file];
            let mut output = File::options().write(true).open(&drafts[file]).at(target)?;
            if !target.is_symlink() {
                atomic_file::inherit_permissions(&output, target).at(target)?;
            }
            self.stream_checked(file, threads / files.len(), scratch, &mut |bytes| {
                progress(bytes.len() as u64);
                output.write_all(bytes).at(target)
            })?;
            output.sync_all().at(target)
        })?;
        move_into_place(&drafts, &targets)
    }

    /// Hands the bytes of `file` to `sink` in order, and then checks their hash.
    fn stream_checked(
        &self,
        file: usize,
        threads: usize,
        scratch: &mut (Buffer, Scratch<'a>),
        sink: &mut (dyn FnMut(&[u8]) -> Result<()> + Send),
    ) -> Result<()> {
        let mut hasher = (!self.is_verified(file)).then(blake3::Hasher::new);
        self.stream(file, threads, scratch, |bytes| {
            self.cancel.check()?;
            if let Some(hasher) = &mut hasher {
                hasher.update(bytes);
            }
            sink(bytes)
        })?;
        hasher
            .map_or(Ok(()), |hasher| self.check_hash(file, (*hasher.finalize().as_bytes()).into()))
    }

    fn stream(
        &self,
        file: usize,
        threads: usize,
        (buffer, scratch): &mut (Buffer, Scratch<'a>),
        mut sink: impl FnMut(&[u8]) -> Result<()> + Send,
    ) -> Result<()> {
        let length = self.secret.files()[file].length();
        let tuned = self.tuned(0);
        let mut offsets = (0..length).step_by(CHUNK_BYTES as usize);
        let decode = |buffer: &mut Buffer, scratch: &mut Scratch<'a>, offset: u64| {
            self.fill(
                file,
                offset,
                buffer.resized(CHUNK_BYTES.min(length - offset) as usize),
                &tuned,
                scratch,
            );
        };
        if threads <= 1 {
            return offsets.try_for_each(|offset| {
                decode(buffer, scratch, offset);
                sink(buffer.bytes())
            });
        }
        let prepare = |(buffer, scratch): &mut (Buffer, Scratch<'a>), &offset: &u64| {
            decode(buffer, scratch, offset);
            Ok(())
        };
        workers::in_order(threads, offsets, prepare, |(buffer, _), _| sink(buffer.bytes()))
    }
}

/// Creates the empty file that will become `target`.
///
/// A draft has the file's own name, under the hidden folder. So if the file system takes two names for one,
/// as many do for `A.txt` and `a.txt`, it says so here, before anything is decoded or replaced.
fn create_draft(draft: &Path, target: &Path) -> Result<()> {
    use io::ErrorKind::{AlreadyExists, NotADirectory};
    let parent = draft.parent().unwrap_or(draft);
    match fs::create_dir_all(parent).and_then(|()| File::create_new(draft)) {
        Err(error) if matches!(error.kind(), AlreadyExists | NotADirectory) => {
            Err(same_name(target))
        }
        outcome => outcome.map(drop).at(target),
    }
}

/// Renames each of the `drafts` to its target, and syncs the folders that they are then in.
fn move_into_place(drafts: &[PathBuf], targets: &[PathBuf]) -> Result<()> {
    // Everything that can still fail is done before the first file gets its name.
    let parents: BTreeSet<_> = targets.iter().filter_map(|target| target.parent()).collect();
    for parent in &parents {
        durable::create_folder(parent)?;
    }
    let mut moved = HashSet::new();
    for (draft, target) in drafts.iter().zip(targets) {
        // Some file systems ignore case only in some folders, so the drafts may not have shown it.
        if identity(target).is_some_and(|file| moved.contains(&file)) {
            return Err(same_name(target));
        }
        moved.extend(identity(draft));
        fs::rename(draft, target).at(target)?;
    }
    for parent in parents {
        durable::sync_folder(parent).at(parent)?;
    }
    Ok(())
}

/// The device and the inode of what has the name `path`, if anything does.
#[cfg(unix)]
fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    path.symlink_metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
fn identity(_: &Path) -> Option<(u64, u64)> {
    None
}

fn same_name(target: &Path) -> Error {
    let cause = "this file system takes the name of another wanted file for the same as this one, \
                 probably because it ignores case; write them to another file system";
    Error::unfit(target, cause)
}

/// Returns the path for `file`, after checking that nothing is in its way.
fn target(
    folder: &Path,
    file: &WantedFile,
    names: &HashSet<&Path>,
    existing: Existing,
) -> Result<PathBuf> {
    let name = Path::new(file.name());
    let target = folder.join(file.name());
    if cfg!(windows)
        && let Some(fault) = windows_names::fault_in(file.name())
    {
        return Err(Error::unfit(name, fault.to_string()));
    }
    // A name that looks harmless on one system can mean a drive or a parent folder on another.
    if !name.components().all(|part| matches!(part, Component::Normal(_))) {
        return Err(Error::unfit(name, "this name would leave the output folder"));
    }
    for parent in name.ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty()) {
        let path = folder.join(parent);
        if names.contains(parent)
            || path.symlink_metadata().is_ok_and(|metadata| !metadata.is_dir())
        {
            return Err(Error::unfit(&path, "a file or a link stands where a folder is needed"));
        }
    }
    match target.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => return Err(error).at(&target),
        Ok(metadata) if metadata.is_dir() => {
            return Err(Error::unfit(&target, "a folder has this name"));
        }
        Ok(_) if existing == Existing::Replace => {}
        Ok(metadata)
            if metadata.is_file() && metadata.len() == file.length() && holds(&target, file) => {}
        Ok(_) => {
            return Err(io::Error::new(
                io::ErrorKind::AlreadyExists,
                "it exists, with other contents",
            ))
            .at(&target);
        }
    }
    Ok(target)
}

fn holds(path: &Path, file: &WantedFile) -> bool {
    let mut hasher = blake3::Hasher::new();
    File::open(path)
        .and_then(|old| hasher.update_reader(old))
        .is_ok_and(|hasher| hasher.finalize() == *file.hash().as_bytes())
}
