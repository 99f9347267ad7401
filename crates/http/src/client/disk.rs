//! Keeps a client's spools and its cache in files.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;

use bytes::Bytes;
use pssr_client::{Spool, Storage};
use pssr_engine::{AtomicFile, Mapped};

/// The folders that a client may write to.
#[derive(Debug, Clone, Default)]
pub(crate) struct Folders {
    /// If there is none, the system's temporary folder is used.
    pub(crate) spool: Option<PathBuf>,
    pub(crate) cache: Option<PathBuf>,
}

impl Folders {
    fn try_write_cache(&self, name: &str, bytes: &[u8]) -> Option<()> {
        let folder = self.cache.as_ref()?;
        fs::create_dir_all(folder).ok()?;
        let file = AtomicFile::create(folder.join(name)).ok()?;
        file.file().write_all(bytes).ok()?;
        file.commit_unsynced().ok()
    }
}

impl Storage for Folders {
    fn new_spool(&self) -> io::Result<Box<dyn Spool>> {
        let folder = self.spool.clone().unwrap_or_else(std::env::temp_dir);
        match pssr_engine::create_spool(&folder) {
            Ok(file) => Ok(Box::new(FileSpool { file, position: 0 })),
            Err(error) => {
                Err(io::Error::new(error.kind(), format!("{}: {error}", folder.display())))
            }
        }
    }

    fn read_cache(&self, name: &str) -> Option<Bytes> {
        Mapped::open(self.cache.as_ref()?.join(name)).ok().map(Bytes::from_owner)
    }

    fn write_cache(&self, name: &str, bytes: &[u8]) {
        self.try_write_cache(name, bytes);
    }
}

/// A file without a name, which vanishes when it is dropped.
struct FileSpool {
    file: File,
    position: u64,
}

impl Spool for FileSpool {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if offset != self.position {
            self.file.seek(SeekFrom::Start(offset))?;
        }
        self.position = offset + bytes.len() as u64;
        self.file.write_all(bytes)
    }

    fn into_bytes(self: Box<Self>) -> io::Result<Bytes> {
        Mapped::new(&self.file).map(Bytes::from_owner)
    }
}
