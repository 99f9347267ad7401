//! The messages in one immutable, memory-mapped file.

mod copy;
mod format;
mod listing;
mod pack;

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub use pack::Packer;
use pssr_plan::{Digest, Kind, Manifest};

use crate::error::Result;
use crate::{Mapped, Source, workers};

type Bytes = Arc<dyn AsRef<[u8]> + Send + Sync>;

/// An open store. It is cheap to clone. The hazard of [`Mapped`] applies to its file.
#[derive(Clone)]
pub struct Store {
    file: Bytes,
    manifest: Manifest,
    messages_start: u64,
    /// From one record to the next. A store of files has a table of offsets instead.
    record_stride: Option<u64>,
}

struct Section(Bytes, Range<usize>);

impl AsRef<[u8]> for Section {
    fn as_ref(&self) -> &[u8] {
        &(*self.0).as_ref()[self.1.clone()]
    }
}

impl Store {
    /// Maps a store and checks its header, in a time that does not depend on its size.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(Mapped::open(path)?)
    }

    /// Opens a store that is already in memory.
    pub fn from_bytes(file: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        let range = format::manifest_range(file.as_ref())?;
        let (manifest_bytes, file): (_, Bytes) = (range.len() as u64, Arc::new(file));
        let manifest = Manifest::view(Section(Arc::clone(&file), range))?;
        let record_stride = manifest.record_bytes().map(|length| format::stride(length, true));
        let offsets = if record_stride.is_some() { 0 } else { manifest.messages().into() };
        let store = Self {
            file,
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

    /// Checks every byte: the manifest, each message against its hash and the field, and the padding.
    /// `progress` is told of each run of message bytes that is done.
    pub fn verify(&self, progress: impl Fn(u64) + Sync) -> Result<()> {
        let (manifest, damaged) =
            (&self.manifest, |cause: String| Err(Kind::Store.damaged(cause).into()));
        manifest.verify()?;
        let blank = |range: Range<u64>| {
            self.bytes(range).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0))
        };
        let manifest_bytes = manifest.as_bytes().len() as u64;
        let offsets =
            if self.record_stride.is_some() { 0 } else { 8 * u64::from(manifest.messages()) };
        let offsets =
            format::offsets_start(manifest_bytes)..format::offsets_start(manifest_bytes) + offsets;
        let mut sound = blank(format::HEADER_BYTES as u64 + manifest_bytes..offsets.start)
            && blank(offsets.end..self.messages_start);
        let mut start = self.messages_start;
        for message in 0..manifest.messages() {
            let length = manifest.length(message);
            let next = start + self.record_stride.unwrap_or(format::stride(length, false));
            sound = sound && self.start_of(message) == Some(start) && blank(start + length..next);
            if !sound {
                return damaged(format!(
                    "the place or the padding of {:?} is altered",
                    manifest.name(message)
                ));
            }
            start = next;
        }
        if start != (*self.file).as_ref().len() as u64 {
            return damaged("bytes follow its last message".into());
        }

        // Small records are taken many at a time, so that threads do not queue for each.
        let batch =
            ((1 << 20) / (manifest.total_bytes() / u64::from(manifest.messages()) + 64) + 1) as u32;
        let batches = (0..manifest.messages())
            .step_by(batch as usize)
            .map(|first| first..manifest.messages().min(first + batch));
        workers::for_each(
            workers::threads_for(manifest.total_bytes()),
            batches,
            |(): &mut (), batch| {
                let mut done = 0;
                for message in batch {
                    let bytes = self.slice(message).unwrap_or_default();
                    if Some(Digest::of(bytes)) != manifest.hash(message) {
                        return damaged(format!(
                            "{:?} does not match its hash",
                            manifest.name(message)
                        ));
                    }
                    manifest.field().check_elements(&manifest.name(message), 0, bytes)?;
                    done += bytes.len() as u64;
                }
                progress(done);
                Ok(())
            },
        )
    }

    #[inline]
    fn bytes(&self, range: Range<u64>) -> Option<&[u8]> {
        (*self.file)
            .as_ref()
            .get(usize::try_from(range.start).ok()?..usize::try_from(range.end).ok()?)
    }

    #[inline]
    fn start_of(&self, message: u32) -> Option<u64> {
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
