//! Writes a store: the manifest and the offsets at its front, and the messages behind them.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use pssr_core::cancel::Cancel;
use pssr_plan::{Field, ManifestWriter, limits};

use super::copy::Copier;
use super::flusher::Flusher;
use super::format;
use super::inputs::{Files, Inputs, ReadAt, RecordFile, read_part};
use super::listing::files_under;
use super::open::Store;
use super::section::{section, write_at};
use crate::atomic_file::AtomicFile;
use crate::error::{At, Error, Result};
use crate::mapped::Mapped;
use crate::staging;
use crate::stamp::Stamp;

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
    cancel: Cancel,
}

impl Default for Packer {
    fn default() -> Self {
        Self::new()
    }
}

impl Packer {
    /// A packer for a folder of files with any bytes, which refuses symbolic links.
    pub fn new() -> Self {
        Self {
            field: Field::GF256,
            record_bytes: None,
            follow_links: false,
            skipped: Vec::new(),
            cancel: Cancel::new(),
        }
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

    /// Stops when `cancel` is triggered, and leaves nothing.
    #[must_use]
    pub fn with_cancel(self, cancel: Cancel) -> Self {
        Self { cancel, ..self }
    }

    /// Leaves this file out. The store itself is always left out.
    #[must_use]
    pub fn without(mut self, path: impl AsRef<Path>) -> Self {
        self.skipped.extend(path.as_ref().canonicalize());
        self
    }

    /// Packs `input` into `output`. `progress` is told the bytes done so far, and their total.
    ///
    /// # Errors
    ///
    /// Fails if a file cannot be read or written, if the work is cancelled, or if the input is unfit for a store,
    /// as a link, a device or a file that changes meanwhile is. Any earlier file at `output` then stays as it was.
    pub fn pack(
        &self,
        input: impl AsRef<Path>,
        output: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Store> {
        let input = input.as_ref();
        let output = output.as_ref();
        let root = input.canonicalize().at(input)?;
        let metadata = input.metadata().at(input)?;
        if output.canonicalize().is_ok_and(|output| output == root) {
            return Err(Error::unfit(output, "the store would replace its own input"));
        }
        prepare_output(output)?;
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
            Some(size) => {
                let stamp = Stamp::from(&metadata);
                let read_at =
                    |offset, buffer: &mut [u8]| read_part(input, stamp, self.field, offset, buffer);
                self.pack_records(&read_at, stamp.length, size, output, &mut progress)
            }
        }
    }

    /// Cuts everything that `input` gives into records. `input` may be a pipe. It is first copied to a temporary
    /// file next to `output`, because a store starts with the number of its records.
    ///
    /// # Errors
    ///
    /// Fails if no size of record was set, and otherwise as [`pack`](Self::pack) does.
    pub fn pack_reader(
        &self,
        input: impl Read,
        output: impl AsRef<Path>,
        progress: impl FnMut(u64, u64),
    ) -> Result<Store> {
        let output = output.as_ref();
        let name = Path::new("the input");
        let size =
            self.record_bytes.ok_or_else(|| Error::unfit(name, "a stream needs a record size"))?;
        prepare_output(output)?;

        let folder = std::path::absolute(output).at(output)?.with_file_name("");
        let mut spool = tempfile::tempfile_in(folder).at(output)?;
        // Reading one record past the limit is enough to refuse the input.
        let most_bytes = size.saturating_mul(limits::MESSAGES).saturating_add(1);
        io::copy(&mut input.take(most_bytes), &mut spool).at(name)?;
        self.pack_bytes(Mapped::new(&spool).at(name)?.as_ref(), output, progress)
    }

    /// Cuts `input` into records.
    ///
    /// # Errors
    ///
    /// Fails if no size of record was set, and otherwise as [`pack`](Self::pack) does.
    pub fn pack_bytes(
        &self,
        input: &[u8],
        output: impl AsRef<Path>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Store> {
        let output = output.as_ref();
        let name = Path::new("the input");
        let size = self.record_bytes.ok_or_else(|| Error::unfit(name, "it needs a record size"))?;
        prepare_output(output)?;
        if input.is_empty() {
            return Err(Error::unfit(name, "it is empty, so it has no records"));
        }
        let read_at = |offset: u64, buffer: &mut [u8]| {
            buffer.copy_from_slice(&input[offset as usize..][..buffer.len()]);
            Ok(self.field.check_elements("the input", offset, buffer)?)
        };
        self.pack_records(&read_at, input.len() as u64, size, output, &mut progress)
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
        let start = format::messages_start(manifest.file_bytes(), entries.len() as u64);
        let files = Files::new(root, &entries, self.field, start)?;

        let draft = AtomicFile::create(output)?;
        write_offsets(&files, manifest.file_bytes(), &draft).at(output)?;
        let total = listing.iter().map(|&(_, length)| length).sum();
        write_store(&manifest, &files, draft, output, &self.cancel, &mut |done| {
            progress(done, total)
        })
    }

    fn pack_records(
        &self,
        read_at: ReadAt<'_>,
        length: u64,
        size: u64,
        output: &Path,
        progress: &mut dyn FnMut(u64, u64),
    ) -> Result<Store> {
        let manifest = ManifestWriter::records(self.field, size, length)?;
        let start = format::messages_start(manifest.file_bytes(), 0);
        let records = RecordFile { read_at, length, record_bytes: size.min(length), start };
        let draft = AtomicFile::create(output)?;
        write_store(&manifest, &records, draft, output, &self.cancel, &mut |done| {
            progress(done, length)
        })
    }
}

fn prepare_output(output: &Path) -> Result<()> {
    if output.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::unfit(output, "a store must be a regular file"));
    }
    staging::remove_abandoned(&std::path::absolute(output).at(output)?.with_file_name(""));
    Ok(())
}

fn write_offsets(files: &Files<'_>, manifest_bytes: u64, draft: &AtomicFile) -> io::Result<()> {
    let mut offsets = section(draft.file(), format::offsets_start(manifest_bytes));
    for message in 0..files.count() {
        offsets.write_all(&files.place(message).start.to_le_bytes())?;
    }
    offsets.flush()
}

/// Writes the messages and their manifest, and then the header, and gives the store its name.
fn write_store(
    manifest: &ManifestWriter<'_>,
    inputs: &dyn Inputs,
    draft: AtomicFile,
    output: &Path,
    cancel: &Cancel,
    progress: &mut dyn FnMut(u64),
) -> Result<Store> {
    progress(0);
    draft.reserve(inputs.end());
    std::thread::scope(|scope| {
        let mut flusher = Flusher::start(scope, draft.file()).at(output)?;
        let mut progress = |done| {
            flusher.written(done);
            progress(done);
        };
        // Our own errors pass through the manifest's writer wrapped as I/O errors.
        let hashes = Copier::new(inputs, &draft, output, cancel, &mut progress)
            .map(|hash| hash.map_err(io::Error::other));
        if let Err(error) =
            manifest.write(hashes, section(draft.file(), format::HEADER_BYTES as u64))
        {
            return error.downcast::<Error>().map_or_else(|error| Err(error).at(output), Err);
        }
        flusher.finish().at(output)
    })?;
    write_header(&draft, manifest.file_bytes(), inputs.end()).at(output)?;
    draft.commit()?;
    Store::open(output)
}

/// Writes the header. It has a checksum over the manifest, so it is written last.
fn write_header(draft: &AtomicFile, manifest_bytes: u64, file_bytes: u64) -> io::Result<()> {
    draft.file().set_len(file_bytes)?;
    let mapped = Mapped::new(draft.file())?;
    let header = format::header(
        &mapped.as_ref()[format::HEADER_BYTES..][..manifest_bytes as usize],
        file_bytes,
    );
    drop(mapped);
    write_at(draft.file(), 0, &header)
}
