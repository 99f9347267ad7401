//! A store in memory, written from the description of the format.

use pssr_plan::{Digest, Kind, Manifest};

/// The file, and where its tables end.
pub(crate) fn store_file(manifest: &Manifest, messages: &[impl AsRef<[u8]>]) -> (Vec<u8>, usize) {
    let mut file = [&[0; 64], manifest.as_bytes()].concat();
    let offsets = file.len().next_multiple_of(8);
    let record_bytes = manifest.record_bytes().map(|bytes| bytes as usize);
    let tables_end = if record_bytes.is_some() { offsets } else { offsets + 8 * messages.len() };
    file.resize(tables_end.next_multiple_of(4096), 0);
    for (at, message) in messages.iter().enumerate() {
        let start = file.len();
        let stride = match record_bytes {
            Some(bytes @ ..64) => bytes.next_power_of_two(),
            Some(bytes) => bytes.next_multiple_of(64),
            None => {
                file[offsets + 8 * at..][..8].copy_from_slice(&(start as u64).to_le_bytes());
                message.as_ref().len().next_multiple_of(64)
            }
        };
        file.extend(message.as_ref());
        file.resize(start + stride, 0);
    }
    seal_store(&mut file, manifest.as_bytes().len());
    (file, tables_end)
}

pub(crate) fn seal_store(file: &mut [u8], manifest_bytes: usize) {
    let Some(manifest) = file.get(64..64 + manifest_bytes) else { return };
    let lengths = [manifest_bytes as u64, file.len() as u64].map(u64::to_le_bytes);
    let fields = [&Kind::Store.prefix()[..], &[0; 4], lengths.as_flattened()].concat();
    let checksum =
        Digest::of(&[&fields, &manifest[..48], &manifest[manifest_bytes - 32..]].concat());
    file[..64].copy_from_slice(&[&fields[..], checksum.as_bytes()].concat());
}
