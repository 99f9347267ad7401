//! Outputs that appear whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::durable::sync_folder;
use crate::error::{At, Result};
use crate::{private_file, staging};

/// An output file that gets its name only once it is whole. If it is dropped without a commit, it leaves nothing
/// behind.
///
/// A device or a pipe cannot be replaced, so it is written directly.
#[derive(Debug)]
pub struct AtomicFile {
    file: File,
    path: PathBuf,
    draft: Draft,
}

#[derive(Debug)]
enum Draft {
    /// The file has no name yet, so nothing is left of it even if the process is killed.
    #[cfg(target_os = "linux")]
    Unnamed,
    Named(TempPath),
    Direct,
}

/// Who may open a new file.
#[derive(Clone, Copy)]
enum Access {
    Owner,
    /// Whoever the umask allows, or on Windows the folder's access list.
    Usual,
}

impl Access {
    #[cfg(target_os = "linux")]
    fn mode(self) -> u32 {
        match self {
            Self::Owner => private_file::MODE,
            Self::Usual => 0o666,
        }
    }
}

impl AtomicFile {
    /// Starts the file that will be `path`. If it replaces another, it gets that one's permissions. On Windows,
    /// it gets the access list of its folder.
    ///
    /// # Errors
    ///
    /// Fails if no temporary file can be made in the folder of `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        // Nobody else may open the new file until it has the old one's permissions.
        let access = if cfg!(unix) && path.is_file() { Access::Owner } else { Access::Usual };
        let draft = Self::with_access(path, access).at(path)?;
        inherit_permissions(&draft.file, path).at(path)?;
        Ok(draft)
    }

    /// Starts a file that only its owner can read.
    ///
    /// # Errors
    ///
    /// Fails as [`create`](Self::create) does.
    pub fn create_private(path: impl AsRef<Path>) -> Result<Self> {
        Self::with_access(path.as_ref(), Access::Owner).at(path.as_ref())
    }

    fn with_access(path: &Path, access: Access) -> io::Result<Self> {
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            let file = File::options().write(true).open(path)?;
            return Ok(Self { file, path: path.into(), draft: Draft::Direct });
        }
        // A symbolic link stays, and what it points to is replaced.
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let folder = folder_of(&path);
        folder.metadata()?;
        #[cfg(target_os = "linux")]
        if let Some(file) = unnamed::create(folder, access.mode()) {
            return Ok(Self { file, path, draft: Draft::Unnamed });
        }
        let (file, name) = staging::named_file(folder, |name| match access {
            Access::Owner => private_file::create_new(name),
            Access::Usual => File::create_new(name),
        })?;
        Ok(Self { file, path, draft: Draft::Named(name) })
    }

    /// The file to write to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Preallocates `bytes` bytes where the system can, which makes writing them quicker. A failure is ignored
    /// here, since the write will report it.
    pub fn reserve(&self, bytes: u64) {
        #[cfg(target_os = "linux")]
        if !matches!(self.draft, Draft::Direct) {
            _ = rustix::fs::fallocate(&self.file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, bytes);
        }
        #[cfg(not(target_os = "linux"))]
        let _ = bytes;
    }

    /// Flushes the file to the disk, gives it its name, and waits until the disk has that name too.
    ///
    /// # Errors
    ///
    /// Returns [`Error::File`](crate::Error::File) if any of those fails. If only the last one does, the
    /// file is whole and has its name, but a power cut may undo that.
    pub fn commit(self) -> Result<()> {
        if matches!(self.draft, Draft::Direct) {
            return Ok(());
        }
        self.file.sync_all().at(&self.path)?;
        let folder = folder_of(&self.path).to_owned();
        self.commit_unsynced()?;
        sync_folder(&folder).at(&folder)
    }

    /// Gives the file its name without waiting for the disk, for an output that can be made again
    /// and is checked by whoever reads it.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be renamed. Any earlier file of that name then stays.
    pub fn commit_unsynced(self) -> Result<()> {
        let name = match self.draft {
            Draft::Direct => return Ok(()),
            Draft::Named(name) => name,
            #[cfg(target_os = "linux")]
            Draft::Unnamed => {
                staging::lock(&self.file);
                let link = staging::hidden_name()
                    .make_in(folder_of(&self.path), |name| unnamed::link(&self.file, name));
                link.at(&self.path)?.into_temp_path()
            }
        };
        fs::rename(&name, &self.path).at(&self.path)
    }
}

/// Gives `new` the permissions of the regular file at `old`, if there is one, and its owner and group
/// as far as this process may.
pub(crate) fn inherit_permissions(new: &File, old: &Path) -> io::Result<()> {
    let Some(old) = old.metadata().ok().filter(|old| old.is_file()) else { return Ok(()) };
    #[cfg(unix)]
    let permissions = {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        _ = fchown(new, Some(old.uid()), None);
        // If the new file has another group, that group must not get the old group's permissions.
        let kept_bits = if fchown(new, None, Some(old.gid())).is_ok() { 0o777 } else { 0o707 };
        fs::Permissions::from_mode(old.mode() & kept_bits)
    };
    #[cfg(not(unix))]
    let permissions = old.permissions();
    new.set_permissions(permissions)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::{Path, PathBuf};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    /// Creates a file with no name in `folder`. Returns `None` if the file system cannot, or if there is no
    /// `/proc`, which is needed to name it later.
    pub(super) fn create(folder: &Path, mode: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(mode)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}
