//! Where things lie in a store's file: header, manifest, offsets, messages.

use std::ops::Range;

use pssr_plan::{Digest, Kind, Manifest};

use crate::error::Result;

pub(super) const HEADER_BYTES: usize = 64;
const PAGE: u64 = 4096;
const CACHE_LINE: u64 = 64;

/// Where the offsets of a store of files start.
pub(super) fn offsets_start(manifest_bytes: u64) -> u64 {
    (HEADER_BYTES as u64 + manifest_bytes).next_multiple_of(8)
}

/// Returns where the first message starts, after a table of `offsets` entries. A store of records has no such
/// table.
pub(super) fn messages_start(manifest_bytes: u64, offsets: u64) -> u64 {
    (offsets_start(manifest_bytes) + 8 * offsets).next_multiple_of(PAGE)
}

/// Returns the distance from the start of a message to the start of the next. The padding keeps a message from
/// crossing more cache lines than it must.
pub(super) fn stride(length: u64, records: bool) -> u64 {
    if records && length < CACHE_LINE {
        length.next_power_of_two()
    } else {
        length.next_multiple_of(CACHE_LINE)
    }
}

/// The checksum covers both ends of the manifest, so that opening a store can trust its size, field
/// and identifier without reading its tables.
pub(super) fn header(manifest: &[u8], file_bytes: u64) -> Vec<u8> {
    header_for(manifest, manifest.len() as u64, file_bytes)
}

/// Builds the header from the two ends of the `manifest`, whose middle may be left out.
pub(super) fn header_for(manifest: &[u8], manifest_bytes: u64, file_bytes: u64) -> Vec<u8> {
    let lengths = [manifest_bytes, file_bytes].map(u64::to_le_bytes);
    let fields = [&Kind::Store.prefix()[..], &[0; 4], lengths.as_flattened()].concat();
    let opening = manifest.get(..Manifest::HEADER_BYTES).unwrap_or_default();
    let closing = &manifest[manifest.len().saturating_sub(32)..];
    let checksum = Digest::of(&[&fields, opening, closing].concat());
    [&fields[..], checksum.as_bytes()].concat()
}

/// Checks the header of `file`, and returns where its manifest lies.
pub(super) fn manifest_range(file: &[u8]) -> Result<Range<usize>> {
    Kind::Store.check_prefix(file)?;
    let damaged = |cause: String| Err(Kind::Store.damaged(cause).into());
    let Some((stored, rest)) = file.split_at_checked(HEADER_BYTES) else {
        return damaged("it is cut short".into());
    };
    let number = |at: usize| u64::from_le_bytes(stored.as_chunks().0[at]);
    let manifest_bytes = number(2);
    let file_bytes = number(3);
    let held = file.len() as u64;
    if file_bytes != held {
        let fault = if held < file_bytes { "cut short" } else { "too long" };
        return damaged(format!("it is {fault}: it claims {file_bytes} bytes and holds {held}"));
    }
    match usize::try_from(manifest_bytes).ok().and_then(|length| rest.get(..length)) {
        Some(manifest) if header(manifest, file_bytes) == stored => {
            Ok(HEADER_BYTES..HEADER_BYTES + manifest.len())
        }
        _ => damaged("the checksum of its header does not match".into()),
    }
}
