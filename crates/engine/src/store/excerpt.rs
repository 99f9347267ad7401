//! Writes some messages of a source as a store of their own, from its first byte to its last.

use std::io::{self, Read, Write};
use std::ops::Range;

use pssr_core::source::Source;
use pssr_plan::{Manifest, ManifestWriter};

use super::format;
use crate::error::{Error, Result};

/// The bytes to read at a time from a message that is not in memory.
const READ_BYTES: u64 = 1 << 20;

/// Writes `messages` of a source, of which there must be at least one, as a store.
pub(crate) fn write_excerpt(
    source: &dyn Source,
    messages: Range<u32>,
    sink: &mut dyn Write,
) -> Result<()> {
    let whole = source.manifest();
    let lengths = messages.clone().map(|message| whole.length(message));
    let is_records = whole.record_bytes().is_some();
    let files = if is_records { 0..0 } else { messages.clone() };
    let names: Vec<_> = files.map(|message| whole.name(message)).collect();
    let listing: Vec<_> = names.iter().map(|name| &**name).zip(lengths.clone()).collect();
    let manifest = match whole.record_bytes() {
        Some(record_bytes) => {
            ManifestWriter::records(whole.field(), record_bytes, lengths.clone().sum())?
        }
        None => ManifestWriter::files(whole.field(), &listing)?,
    };
    // The first record is the longest.
    let record_stride = is_records.then(|| format::stride(whole.length(messages.start), true));
    let strides = lengths.map(|length| record_stride.unwrap_or(format::stride(length, false)));

    let hashes = messages.clone().filter_map(|message| whole.hash(message)).map(Ok);
    let write_manifest = |sink: &mut dyn Write| manifest.write(hashes.clone(), sink);
    write_front(&write_manifest, manifest.file_bytes(), listing.len(), strides.clone(), sink)
        .map_err(Error::Sink)?;
    for (message, stride) in messages.zip(strides) {
        copy(source, message, sink)?;
        write_zeros(stride - whole.length(message), sink).map_err(Error::Sink)?;
    }
    Ok(())
}

/// Writes all that comes before the messages. `files` is the number of entries in the table of offsets.
fn write_front(
    write_manifest: &dyn Fn(&mut dyn Write) -> io::Result<()>,
    manifest_bytes: u64,
    files: usize,
    strides: impl Iterator<Item = u64> + Clone,
    sink: &mut dyn Write,
) -> io::Result<()> {
    let messages_start = format::messages_start(manifest_bytes, files as u64);
    let file_bytes = messages_start + strides.clone().sum::<u64>();
    // The store's header has a checksum over both ends of the manifest. The manifest is too long to hold in memory,
    // so only those ends are kept.
    let mut ends = Ends::default();
    write_manifest(&mut ends)?;
    sink.write_all(&format::header_for(&ends.0, manifest_bytes, file_bytes))?;
    write_manifest(sink)?;

    let offsets_start = format::offsets_start(manifest_bytes);
    write_zeros(offsets_start - format::HEADER_BYTES as u64 - manifest_bytes, sink)?;
    let mut offset = messages_start;
    for stride in strides.take(files) {
        sink.write_all(&offset.to_le_bytes())?;
        offset += stride;
    }
    write_zeros(messages_start - offsets_start - 8 * files as u64, sink)
}

fn copy(source: &dyn Source, message: u32, sink: &mut dyn Write) -> Result<()> {
    if let Some(bytes) = source.slice(message) {
        return sink.write_all(bytes).map_err(Error::Sink);
    }
    let length = source.manifest().length(message);
    let mut buffer = vec![0; length.min(READ_BYTES) as usize];
    for offset in (0..length).step_by(READ_BYTES as usize) {
        let bytes = &mut buffer[..(length - offset).min(READ_BYTES) as usize];
        source
            .read_at(message, offset, bytes)
            .map_err(|cause| Error::unreadable_message(message, cause))?;
        sink.write_all(bytes).map_err(Error::Sink)?;
    }
    Ok(())
}

fn write_zeros(count: u64, sink: &mut dyn Write) -> io::Result<()> {
    if count > 0 {
        io::copy(&mut io::repeat(0).take(count), sink)?;
    }
    Ok(())
}

/// Keeps the header and the closing hash of a manifest that is written to it.
#[derive(Default)]
struct Ends(Vec<u8>);

impl Write for Ends {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.extend_from_slice(bytes);
        let closing_start = self.0.len().saturating_sub(32);
        self.0.drain(Manifest::HEADER_BYTES.min(closing_start)..closing_start);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
