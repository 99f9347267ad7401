//! The messages that are being packed: where each goes in the store, and how its bytes are read.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use pssr_plan::Field;

use super::format;
use super::listing::Entry;
use crate::error::{At, Error, Result};
use crate::stamp::Stamp;

pub(super) trait Inputs: Sync {
    fn count(&self) -> u32;

    /// Where a message lies in the store, without its padding.
    fn place(&self, message: u32) -> Range<u64>;

    /// Where the store ends.
    fn end(&self) -> u64;

    /// Fills `buffer` with the store's bytes from `start` on, padding included.
    fn read(&self, start: u64, buffer: &mut [u8]) -> Result<()>;

    /// Returns how many messages are complete once the store has been written up to `position`.
    fn complete_at(&self, position: u64) -> u32;
}

/// The files of a folder.
pub(super) struct Files<'a> {
    root: &'a Path,
    entries: &'a [Entry],
    field: Field,
    /// Where each file starts in the store, and where the last one's padding ends.
    bounds: Vec<u64>,
}

impl<'a> Files<'a> {
    pub(super) fn new(
        root: &'a Path,
        entries: &'a [Entry],
        field: Field,
        start: u64,
    ) -> Result<Self> {
        let mut bounds = vec![start];
        let mut end = start;
        for entry in entries {
            end += format::stride(entry.stamp.length, false);
            bounds.push(end);
            // An empty file is checked now, since no later read would notice that it has grown.
            if entry.stamp.length == 0 {
                read_part(&root.join(&entry.name), entry.stamp, field, 0, &mut [])?;
            }
        }
        Ok(Self { root, entries, field, bounds })
    }
}

impl Inputs for Files<'_> {
    fn count(&self) -> u32 {
        self.entries.len() as u32
    }

    fn place(&self, message: u32) -> Range<u64> {
        let start = self.bounds[message as usize];
        start..start + self.entries[message as usize].stamp.length
    }

    fn end(&self) -> u64 {
        self.bounds[self.entries.len()]
    }

    fn read(&self, start: u64, buffer: &mut [u8]) -> Result<()> {
        let end = start + buffer.len() as u64;
        let mut filled = 0;
        for message in self.complete_at(start)..self.count() {
            let place = self.place(message);
            if place.start >= end {
                break;
            }
            let from = (place.start.max(start) - start) as usize;
            let to = (place.end.clamp(start, end) - start) as usize;
            if from < to {
                let entry = &self.entries[message as usize];
                let offset = start.saturating_sub(place.start);
                buffer[filled..from].fill(0);
                read_part(
                    &self.root.join(&entry.name),
                    entry.stamp,
                    self.field,
                    offset,
                    &mut buffer[from..to],
                )?;
                filled = to;
            }
        }
        buffer[filled..].fill(0);
        Ok(())
    }

    fn complete_at(&self, position: u64) -> u32 {
        self.bounds[1..].partition_point(|&end| end <= position) as u32
    }
}

/// Fills a buffer from an offset in the input.
pub(super) type ReadAt<'a> = &'a (dyn Fn(u64, &mut [u8]) -> Result<()> + Sync);

/// One file, cut into records.
pub(super) struct RecordFile<'a> {
    pub(super) read_at: ReadAt<'a>,
    pub(super) length: u64,
    pub(super) record_bytes: u64,
    /// Where the first record starts in the store.
    pub(super) start: u64,
}

impl RecordFile<'_> {
    fn stride(&self) -> u64 {
        format::stride(self.record_bytes, true)
    }

    /// How much of the file lies before `position` in the store.
    fn offset_at(&self, position: u64) -> u64 {
        let past_start = position - self.start;
        let in_record = (past_start % self.stride()).min(self.record_bytes);
        (past_start / self.stride() * self.record_bytes + in_record).min(self.length)
    }
}

impl Inputs for RecordFile<'_> {
    fn count(&self) -> u32 {
        self.length.div_ceil(self.record_bytes) as u32
    }

    fn place(&self, message: u32) -> Range<u64> {
        let start = self.start + u64::from(message) * self.stride();
        let length = self.record_bytes.min(self.length - u64::from(message) * self.record_bytes);
        start..start + length
    }

    fn end(&self) -> u64 {
        self.start + u64::from(self.count()) * self.stride()
    }

    /// The bytes are read to the front of the buffer, and then moved apart, the last record first.
    fn read(&self, start: u64, buffer: &mut [u8]) -> Result<()> {
        let end = start + buffer.len() as u64;
        let offset = self.offset_at(start);
        let mut unmoved = (self.offset_at(end) - offset) as usize;
        (self.read_at)(offset, &mut buffer[..unmoved])?;

        let mut done_from = buffer.len();
        if self.stride() != self.record_bytes {
            for message in
                (self.complete_at(start)..self.count().min(self.complete_at(end) + 1)).rev()
            {
                let place = self.place(message);
                let from = (place.start.clamp(start, end) - start) as usize;
                let to = (place.end.clamp(start, end) - start) as usize;
                unmoved -= to - from;
                buffer.copy_within(unmoved..unmoved + (to - from), from);
                buffer[to..done_from].fill(0);
                done_from = from;
            }
        }
        buffer[unmoved..done_from].fill(0);
        Ok(())
    }

    fn complete_at(&self, position: u64) -> u32 {
        ((position - self.start) / self.stride()) as u32
    }
}

/// Fills `buffer` from `offset` in a file, and checks that the file is as it was when it was listed.
pub(super) fn read_part(
    path: &Path,
    stamp: Stamp,
    field: Field,
    offset: u64,
    buffer: &mut [u8],
) -> Result<()> {
    let changed = || Error::unfit(path, "this file changed while it was being packed");
    let mut file = File::open(path).at(path)?;
    if offset > 0 {
        file.seek(SeekFrom::Start(offset)).at(path)?;
    }
    match file.read_exact(buffer) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => return Err(changed()),
        other => other.at(path)?,
    }
    // Some files, such as those of /proc, hold more than they claim.
    let is_last_part = offset + buffer.len() as u64 == stamp.length;
    let goes_on = is_last_part && file.read(&mut [0]).at(path)? > 0;
    if goes_on || Stamp::from(&file.metadata().at(path)?) != stamp {
        return Err(changed());
    }
    if field.modulus().is_some() {
        field.check_elements(&path.to_string_lossy(), offset, buffer)?;
    }
    Ok(())
}
