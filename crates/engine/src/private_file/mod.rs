//! Files that only their owner can open, from the moment at which they exist.
//!
//! On Unix such a file has the mode 0600. On Windows a new file takes its folder's access list unless it is created
//! with one of its own, which the standard library cannot do.

#[cfg(windows)]
mod windows;

use std::fs::File;
use std::io;
use std::path::Path;

/// The mode of a private file on Unix.
#[cfg(unix)]
pub(crate) const MODE: u32 = 0o600;

/// Creates a temporary file in `folder` that only its owner can open, and that vanishes when it is closed.
///
/// # Errors
///
/// Fails if no file can be made in `folder`.
pub fn create_spool(folder: impl AsRef<Path>) -> io::Result<File> {
    #[cfg(not(windows))]
    let spool = tempfile::tempfile_in(folder)?;
    #[cfg(windows)]
    let spool = {
        // The system removes the file, so its name needs no guard.
        let mut names = tempfile::Builder::new();
        names.disable_cleanup(true).make_in(folder, windows::create_temporary)?.into_file()
    };
    // A file that Linux makes without a name follows the umask, although only `/proc` leads to it.
    #[cfg(unix)]
    let _ = spool.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(MODE));
    Ok(spool)
}

/// Creates a private file at `path`, which must not exist, for reading and writing.
#[cfg(not(windows))]
pub(crate) fn create_new(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, MODE);
    options.read(true).write(true).create_new(true).open(path)
}

#[cfg(windows)]
pub(crate) use windows::create_new;

#[cfg(test)]
#[cfg(unix)]
mod tests {
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn only_the_owner_may_open_a_private_file_or_a_spool() {
        let folder = tempfile::tempdir().unwrap();
        let spool = create_spool(&folder).unwrap();
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
        for file in [spool, create_new(&folder.path().join("secret")).unwrap()] {
            assert_eq!(file.metadata().unwrap().mode() & 0o777, 0o600);
        }
    }
}
