//! Writes into a file at a position, in pieces that suit the page cache.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

/// Linux can keep whole, aligned writes of this size in the page cache as huge pages. A mapping of the store then
/// needs one page fault and one address translation for each, instead of 512.
pub(super) const HUGE_PAGE: usize = 2 << 20;

/// Only one thread at a time may write to the file.
pub(super) fn write_at(mut file: &File, position: u64, bytes: &[u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(position))?;
    file.write_all(bytes)
}

/// Returns a writer that writes from `position` on, so that several parts of one file can grow at once. It must be
/// flushed.
pub(super) fn section(file: &File, position: u64) -> impl Write {
    Aligned::new(Positioned { file, position }, position)
}

struct Positioned<'a> {
    file: &'a File,
    position: u64,
}

impl Write for Positioned<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        write_at(self.file, self.position, bytes)?;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Holds bytes back until they reach the end of a huge page. It must be flushed.
pub(crate) struct Aligned<W> {
    sink: W,
    /// Where the pending bytes go in the file.
    position: u64,
    pending: Vec<u8>,
}

impl<W: Write> Aligned<W> {
    pub(crate) fn new(sink: W, position: u64) -> Self {
        Self { sink, position, pending: Vec::new() }
    }
}

impl<W: Write> Write for Aligned<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = HUGE_PAGE - (self.position % HUGE_PAGE as u64) as usize - self.pending.len();
        let taken = bytes.len().min(room);
        self.pending.extend_from_slice(&bytes[..taken]);
        if taken == room {
            self.flush()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.write_all(&self.pending)?;
        self.position += self.pending.len() as u64;
        self.pending.clear();
        self.sink.flush()
    }
}
