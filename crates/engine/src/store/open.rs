//! Finds the messages in a store's file.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use pssr_core::source::{Records, Source};
use pssr_plan::{Kind, Manifest};

use super::format;
use crate::error::{At, Result};
use crate::mapped::{Mapped, open_regular};
use crate::stamp::Stamp;

type Bytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// An open store. It is cheap to clone. Its file must not be changed in place: see [`Mapped`].
#[derive(Clone)]
pub struct Store {
    file: Bytes,
    /// The number of bytes before the store in its file, which is not 0 for a shard.
    skipped: usize,
    /// The file behind the bytes, with its length and time of modification when it was mapped.
    watched: Option<(Arc<File>, Stamp)>,
    manifest: Manifest,
    pub(super) messages_start: u64,
    /// The distance in bytes from one record to the next. A store of files has a table of offsets instead.
    pub(super) record_stride: Option<u64>,
}

struct Section(Bytes, Range<usize>);

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        &(*self.0).as_ref()[self.1.clone()]
    }
}

impl Store {
    /// Maps a store and checks its header, in a time that does not depend on its size.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be mapped, and otherwise as [`from_bytes`](Self::from_bytes) does.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = open_regular(path)?;
        let mapped = Mapped::new(&file).at(path)?;
        Self::from_bytes(mapped)?.watching(file).at(path)
    }

    /// Makes [`check_intact`](Source::check_intact) fail once `file` is written to. `file` must be the one that
    /// the store's bytes are mapped from. A store that was [opened](Self::open) by its path is watched already.
    ///
    /// # Errors
    ///
    /// Fails if the file's metadata cannot be read.
    pub fn watching(self, file: File) -> io::Result<Self> {
        let stamp = Stamp::from(&file.metadata()?);
        Ok(Self { watched: Some((Arc::new(file), stamp)), ..self })
    }

    /// Opens a store that is already in memory.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a store of a known version, are cut short, or have a damaged header.
    pub fn from_bytes(file: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::from_bytes_at(Arc::new(file), 0)
    }

    /// Opens a store that starts part of the way into `file`, as in a shard's file.
    pub(crate) fn from_bytes_at(file: Bytes, skipped: usize) -> Result<Self> {
        let range = format::manifest_range(&(*file).as_ref()[skipped..])?;
        let manifest_bytes = range.len() as u64;
        let range = skipped + range.start..skipped + range.end;
        let manifest = Manifest::view(Section(Arc::clone(&file), range))?;
        let record_stride = manifest.record_bytes().map(|length| format::stride(length, true));
        let offsets = if record_stride.is_some() { 0 } else { manifest.messages().into() };
        let store = Self {
            file,
            skipped,
            watched: None,
            manifest,
            messages_start: format::messages_start(manifest_bytes, offsets),
            record_stride,
        };
        if store.slice(store.manifest.messages() - 1).is_none() {
            return Err(Kind::Store.damaged("its last message lies outside it").into());
        }
        Ok(store)
    }

    /// What the store holds.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub(super) fn file(&self) -> &[u8] {
        &(*self.file).as_ref()[self.skipped..]
    }

    #[inline]
    pub(super) fn bytes(&self, range: Range<u64>) -> Option<&[u8]> {
        self.file().get(usize::try_from(range.start).ok()?..usize::try_from(range.end).ok()?)
    }

    #[inline]
    pub(super) fn start_of(&self, message: u32) -> Option<u64> {
        if let Some(stride) = self.record_stride {
            return stride.checked_mul(message.into())?.checked_add(self.messages_start);
        }
        let entry =
            format::offsets_start(self.manifest.as_bytes().len() as u64) + 8 * u64::from(message);
        Some(u64::from_le_bytes(*self.bytes(entry..entry + 8)?.first_chunk()?))
    }
}

impl Source for Store {
    fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    #[inline]
    fn slice(&self, message: u32) -> Option<&[u8]> {
        let start = self.start_of(message).filter(|_| message < self.manifest.messages())?;
        self.bytes(start..start.checked_add(self.manifest.length(message))?)
    }

    #[inline]
    fn records(&self) -> Option<Records<'_>> {
        let stride = usize::try_from(self.record_stride?).ok()?;
        Records::new(&self.manifest, self.file().get(self.messages_start as usize..)?, stride)
    }

    fn check_intact(&self) -> io::Result<()> {
        let Some((file, stamp)) = &self.watched else { return Ok(()) };
        let now = Stamp::from(&file.metadata()?);
        if now != *stamp || now.length != (self.skipped + self.file().len()) as u64 {
            let cause = "its file was changed in place; put a new store in place by renaming, and open it again";
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
        Ok(())
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let damaged = || {
            io::Error::new(
                io::ErrorKind::InvalidData,
                "the store is damaged: it lies outside the file",
            )
        };
        let rest = self
            .slice(message)
            .ok_or_else(damaged)?
            .get(usize::try_from(offset).unwrap_or(usize::MAX)..);
        io::Read::read_exact(&mut rest.unwrap_or_default(), buffer)
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Store").field("manifest", &self.manifest).finish_non_exhaustive()
    }
}
