//! The one place where a file is mapped.

use std::fs::File;
use std::io;
use std::path::Path;

use memmap2::Mmap;

use crate::error::{At, Error, Result};

/// A file's bytes, mapped into memory.
///
/// The file must not change while it is mapped: if it is cut short, reading the lost part kills the
/// process with `SIGBUS`. `pssr` only ever replaces files by renaming, which is safe. Serve data that
/// may be truncated through [`Source::read_at`](crate::Source::read_at) instead.
#[derive(Debug)]
pub struct Mapped(Mmap);

impl Mapped {
    /// Maps the regular file at `path`.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be opened or mapped, or is not a regular file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::new(&open_regular(path)?).at(path)
    }

    /// Maps an open file.
    ///
    /// # Errors
    ///
    /// Fails if the system cannot map it.
    #[allow(unsafe_code)]
    pub fn new(file: &File) -> io::Result<Self> {
        // SAFETY: the mapping is read-only, and no bounds check depends on its contents staying
        // put. That others leave the file alone cannot be enforced, and is the type's stated hazard.
        let mapping = unsafe { Mmap::map(file) }?;
        // What comes from the disk is then read, and mapped, in huge pages where the system can.
        #[cfg(target_os = "linux")]
        let _ = mapping.advise(memmap2::Advice::HugePage);
        Ok(Self(mapping))
    }
}

impl AsRef<[u8]> for Mapped {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

pub(crate) fn open_regular(path: &Path) -> Result<File> {
    // The type is checked before the file is opened, since opening a pipe would wait for a writer.
    if !path.metadata().at(path)?.is_file() {
        return Err(Error::unfit(path, "this is not a regular file"));
    }
    File::open(path).at(path)
}
