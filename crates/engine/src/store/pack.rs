//! Writes a store.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::path::{Path, PathBuf};

use pssr_plan::{Digest, Field, ManifestWriter};

use super::copy::{BUFFER_BYTES, Copier, Section, check_unchanged};
use super::listing::{Stamp, files_under};
use super::{Store, format};
use crate::error::{At, Error, Result};
use crate::{AtomicFile, Mapped};

/// Packs a folder, or one file of records, into a store. The store appears whole or not at all.
///
/// ```
/// # let scratch = tempfile::tempdir()?;
/// # let (folder, path) = (scratch.path().join("in"), scratch.path().join("store"));
/// # std::fs::create_dir(&folder)?;
/// std::fs::write(folder.join("part10"), "ten")?;
/// std::fs::write(folder.join("part2"), "two")?;
/// let store = pssr_engine::Packer::new().pack(&folder, &path, |_, _| {})?;
/// assert_eq!(store.manifest().name(0), "part2");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Packer {
    field: Field,
    record_bytes: Option<u64>,
    follow_links: bool,
    skipped: Vec<PathBuf>,
}

impl Default for Packer {
    fn default() -> Self {
        Self::new()
    }
}

impl Packer {
    /// Packs a folder of any bytes, and refuses symbolic links.
    pub fn new() -> Self {
        Self { field: Field::GF256, record_bytes: None, follow_links: false, skipped: Vec::new() }
    }

    /// Requires the bytes to be elements of `field`.
    #[must_use]
    pub fn with_field(self, field: Field) -> Self {
        Self { field, ..self }
    }

    /// Packs one file, cut into records of this size.
    #[must_use]
    pub fn with_record_bytes(self, record_bytes: u64) -> Self {
        Self { record_bytes: Some(record_bytes), ..self }
    }

    /// Whether to pack what symbolic links point to.
    #[must_use]
    pub fn with_links_followed(self, follow_links: bool) -> Self {
        Self { follow_links, ..self }
    }

    /// Leaves this file out. The store itself is always left out.
    #[must_use]
    pub fn without(mut self, path: impl AsRef<Path>) -> Self {
        self.skipped.extend(path.as_ref().canonicalize());
        self
    }

    /// Packs `input` into `output`. `progress` is told the bytes done so far, and their total.
    pub fn pack(
        &self,
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Store> {
        let (input, output) = (input.as_ref(), output.as_ref());
        let (root, metadata) = (input.canonicalize().at(input)?, input.metadata().at(input)?);
        if output.canonicalize().is_ok_and(|output| output == root) {
            return Err(Error::unfit(output, "the store would replace its own input"));
        }
        if output.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::unfit(output, "a store must be a regular file"));
        }
        match self.record_bytes {
            None if metadata.is_dir() => self.pack_folder(&root, output, &mut progress),
            None => Err(Error::unfit(
                input,
                "this is not a folder; to cut one file into records, give a record size",
            )),
            Some(_) if !metadata.is_file() => {
                Err(Error::unfit(input, "only a regular file can be cut into records"))
            }
            Some(_) if metadata.len() == 0 => {
                Err(Error::unfit(input, "this file is empty, so it has no records"))
            }
            Some(size) => self.pack_records(input, (&metadata).into(), size, output, &mut progress),
        }
    }

    fn pack_folder(
        &self,
        root: &Path,
        output: &Path,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<Store> {
        let entries = files_under(root, self.follow_links, &self.clone().without(output).skipped)?;
        if entries.is_empty() {
            return Err(Error::unfit(root, "this folder has no files"));
        }
        let listing: Vec<_> =
            entries.iter().map(|entry| (&entry.name[..], entry.stamp.length)).collect();
        let manifest = ManifestWriter::files(self.field, &listing)?;
        let (draft, total) =
            (AtomicFile::create(output)?, listing.iter().map(|&(_, length)| length).sum());

        let mut offsets = Section::new(draft.file(), format::offsets_start(manifest.file_bytes()));
        let start = format::messages_start(manifest.file_bytes(), entries.len() as u64);
        let mut copier = Copier::new(self.field, &draft, output, start, total, progress);
        let hashes = entries.iter().map(|entry| {
            let (path, length) = (root.join(&entry.name), entry.stamp.length);
            offsets.write_all(&copier.end.to_le_bytes()).at(output)?;
            let file = File::open(&path).at(&path)?;
            let mut reader =
                BufReader::with_capacity(length.clamp(1, BUFFER_BYTES as u64) as usize, &file);
            let hash = copier.copy(&mut reader, &path, 0..length, format::stride(length, false))?;
            check_unchanged(reader, &path, entry.stamp).map(|()| hash)
        });
        write_manifest(&manifest, hashes, &draft, output)?;
        offsets.flush().at(output)?;

        let end = copier.finish()?;
        seal(draft, output, manifest.file_bytes(), end)
    }

    fn pack_records(
        &self,
        input: &Path,
        stamp: Stamp,
        size: u64,
        output: &Path,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<Store> {
        let manifest = ManifestWriter::records(self.field, size, stamp.length)?;
        let (draft, size) = (AtomicFile::create(output)?, size.min(stamp.length));
        let file = File::open(input).at(input)?;
        let mut reader = BufReader::with_capacity(BUFFER_BYTES, &file);
        let start = format::messages_start(manifest.file_bytes(), 0);
        let mut copier = Copier::new(self.field, &draft, output, start, stamp.length, progress);
        let ranges = (0..stamp.length.div_ceil(size))
            .map(|record| record * size..stamp.length.min((record + 1) * size));
        let hashes =
            ranges.map(|range| copier.copy(&mut reader, input, range, format::stride(size, true)));
        write_manifest(&manifest, hashes, &draft, output)?;
        check_unchanged(reader, input, stamp)?;
        let end = copier.finish()?;
        seal(draft, output, manifest.file_bytes(), end)
    }
}

fn write_manifest(
    manifest: &ManifestWriter<'_>,
    hashes: impl Iterator<Item = Result<Digest>>,
    draft: &AtomicFile,
    output: &Path,
) -> Result<()> {
    let section = Section::new(draft.file(), format::HEADER_BYTES as u64);
    let written = manifest.write(hashes.map(|hash| hash.map_err(io::Error::other)), section);
    written
        .or_else(|error| error.downcast::<Error>().map_or_else(|error| Err(error).at(output), Err))
}

/// Adds the header, which vouches for the manifest, and gives the store its name.
fn seal(draft: AtomicFile, output: &Path, manifest_bytes: u64, file_bytes: u64) -> Result<Store> {
    draft.file().set_len(file_bytes).at(output)?;
    let mapped = Mapped::new(draft.file()).at(output)?;
    let header = format::header(
        &mapped.as_ref()[format::HEADER_BYTES..][..manifest_bytes as usize],
        file_bytes,
    );
    drop(mapped);
    let mut front = Section::new(draft.file(), 0);
    front.write_all(&header).and_then(|()| front.flush()).at(output)?;
    draft.commit()?;
    Store::open(output)
}
