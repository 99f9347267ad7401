//! Moves the bytes of messages into a store that is being written.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use pssr_plan::{Digest, Field};

use super::listing::Stamp;
use crate::AtomicFile;
use crate::error::{At, Error, Result};

/// The size of a huge page.
pub(super) const BUFFER_BYTES: usize = 2 << 20;

pub(super) fn check_unchanged(
    mut reader: BufReader<&File>,
    path: &Path,
    stamp: Stamp,
) -> Result<()> {
    let at_end = reader.fill_buf().at(path)?.is_empty();
    if at_end && Stamp::from(&reader.get_ref().metadata().at(path)?) == stamp {
        Ok(())
    } else {
        Err(changed(path))
    }
}

fn changed(path: &Path) -> Error {
    Error::unfit(path, "this file changed while it was being packed")
}

/// Copies messages into the store one after another, hashing and checking them on the way.
pub(super) struct Copier<'a> {
    field: Field,
    messages: Section<'a>,
    output: &'a Path,
    /// Where the next message starts.
    pub(super) end: u64,
    chunk: Vec<u8>,
    done: u64,
    total: u64,
    progress: &'a mut dyn FnMut(u64, u64),
}

impl<'a> Copier<'a> {
    pub(super) fn new(
        field: Field,
        draft: &'a AtomicFile,
        output: &'a Path,
        start: u64,
        total: u64,
        progress: &'a mut dyn FnMut(u64, u64),
    ) -> Self {
        let (messages, chunk) = (Section::new(draft.file(), start), vec![0; BUFFER_BYTES]);
        Self { field, messages, output, end: start, chunk, done: 0, total, progress }
    }

    /// Copies the next message, which is this `range` of the file at `path`, and pads it to `stride`.
    pub(super) fn copy(
        &mut self,
        reader: &mut impl Read,
        path: &Path,
        range: Range<u64>,
        stride: u64,
    ) -> Result<Digest> {
        let mut hasher = blake3::Hasher::new();
        for offset in range.clone().step_by(BUFFER_BYTES) {
            let chunk = &mut self.chunk[..(range.end - offset).min(BUFFER_BYTES as u64) as usize];
            match reader.read_exact(chunk) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(changed(path));
                }
                other => other.at(path)?,
            }
            if self.field.modulus().is_some() {
                self.field.check_elements(&path.to_string_lossy(), offset, chunk)?;
            }
            hasher.update(chunk);
            self.messages.write_all(chunk).at(self.output)?;
            self.done += chunk.len() as u64;
            (self.progress)(self.done, self.total);
        }
        let mut padding = stride - (range.end - range.start);
        while padding > 0 {
            let zeros = &[0; 256][..padding.min(256) as usize];
            self.messages.write_all(zeros).at(self.output)?;
            padding -= zeros.len() as u64;
        }
        self.end += stride;
        Ok((*hasher.finalize().as_bytes()).into())
    }

    pub(super) fn finish(mut self) -> Result<u64> {
        self.messages.flush().at(self.output).map(|()| self.end)
    }
}

/// Writes on from its own position, so that several parts of one file can grow at once. It must be
/// flushed.
///
/// It writes whole aligned huge pages, which lets the page cache keep them as such. A mapping of the
/// store then takes one fault and one translation for each, instead of 512.
pub(super) struct Section<'a> {
    file: &'a File,
    position: u64,
    pending: Vec<u8>,
}

impl<'a> Section<'a> {
    pub(super) fn new(file: &'a File, position: u64) -> Self {
        Self { file, position, pending: Vec::with_capacity(BUFFER_BYTES) }
    }
}

impl Write for Section<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room =
            BUFFER_BYTES - (self.position % BUFFER_BYTES as u64) as usize - self.pending.len();
        let taken = bytes.len().min(room);
        self.pending.extend_from_slice(&bytes[..taken]);
        if taken == room {
            self.flush()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(self.position))?;
        self.file.write_all(&self.pending)?;
        self.position += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }
}
