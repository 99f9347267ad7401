//! Builds the levels of the index, each from the slots of the one below.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use pssr_lookup::format::TOP_BYTES;
use pssr_lookup::format::slots::{self, Slot};
use pssr_plan::Digest;
use tempfile::SpooledTempFile;

/// Slots beyond this many bytes are kept in a temporary file.
const MOST_HELD_BYTES: usize = 32 << 20;

/// The slots of one level's pages, without padding, since their width is known only at the end.
pub(super) struct Slots {
    spool: BufWriter<SpooledTempFile>,
    pub(super) count: u64,
    width: u16,
}

impl Slots {
    pub(super) fn new() -> Self {
        Self { spool: BufWriter::new(SpooledTempFile::new(MOST_HELD_BYTES)), count: 0, width: 0 }
    }

    pub(super) fn push(&mut self, page: &[u8], separator: Option<&[u8]>) -> io::Result<()> {
        let mut slot = Vec::new();
        slots::write(Digest::of(page), separator, &mut slot);
        self.count += 1;
        self.width = self.width.max(separator.map_or(0, |separator| separator.len() as u16));
        self.spool.write_all(&slot)
    }

    /// Writes levels to `sink` until the slots of one fit in a root. Returns the width of each level, and those
    /// last slots.
    pub(super) fn write_levels(
        mut self,
        page_bytes: usize,
        sink: &mut impl Write,
    ) -> io::Result<(Vec<u16>, Vec<u8>)> {
        let mut widths = Vec::new();
        loop {
            widths.push(self.width);
            let slot_bytes = slots::slot_bytes(self.width);
            let mut left = self.count as usize;
            let mut spool = self.spool.into_inner().map_err(io::IntoInnerError::into_error)?;
            spool.rewind()?;
            let mut spool = BufReader::new(spool);
            if left * slot_bytes <= TOP_BYTES {
                return Ok((widths, read_padded(&mut spool, left, slot_bytes)?));
            }

            self = Self::new();
            while left > 0 {
                let count = left.min(page_bytes / slot_bytes);
                let mut page = read_padded(&mut spool, count, slot_bytes)?;
                page.resize(page_bytes, 0);
                let separator =
                    page.chunks_exact(slot_bytes).find_map(|slot| Slot(slot).separator());
                self.push(&page, separator)?;
                sink.write_all(&page)?;
                left -= count;
            }
        }
    }
}

fn read_padded(spool: &mut impl Read, count: usize, slot_bytes: usize) -> io::Result<Vec<u8>> {
    let mut padded = vec![0; count * slot_bytes];
    let fixed_bytes = slots::slot_bytes(0);
    for slot in padded.chunks_mut(slot_bytes) {
        spool.read_exact(&mut slot[..fixed_bytes])?;
        let length = Slot(slot).unpadded_bytes();
        spool.read_exact(&mut slot[fixed_bytes..length])?;
    }
    Ok(padded)
}
