//! What a client knows of a store.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::header::Header;
use super::writer::ManifestWriter;
use crate::arithmetic::Field;
use crate::basics::{Digest, Error, Kind, Result, unseal};

/// A store's field, and the name, length and hash of each of its messages. It is public, and cheap to clone.
///
/// Its tables have fixed-width entries and are read in place, so it can lie in a mapped file.
#[derive(Clone)]
pub struct Manifest {
    bytes: Arc<dyn AsRef<[u8]> + Send + Sync>,
    header: Header,
}

/// The tables that follow the hashes, each with a number for every file.
#[derive(Clone, Copy)]
enum Column {
    Length,
    NameEnd,
}

impl Manifest {
    /// The length of the fixed part that opens a manifest.
    pub const HEADER_BYTES: usize = Header::BYTES;

    /// The manifest of named messages in memory, in the order given.
    ///
    /// # Errors
    ///
    /// Fails if a name is unsafe or repeated, if a message is not whole elements of `field`, or if the store would
    /// be past a limit.
    pub fn describe(
        field: Field,
        messages: &[(impl AsRef<str>, impl AsRef<[u8]>)],
    ) -> Result<Self> {
        let listing: Vec<_> = messages
            .iter()
            .map(|(name, bytes)| (name.as_ref(), bytes.as_ref().len() as u64))
            .collect();
        let writer = ManifestWriter::files(field, &listing)?;
        for (name, bytes) in messages {
            field.check_elements(name.as_ref(), 0, bytes.as_ref())?;
        }
        Self::hashing(&writer, messages.iter().map(|(_, bytes)| bytes.as_ref()))
    }

    /// The manifest of `bytes` cut into records, of which the last may be short.
    ///
    /// # Errors
    ///
    /// Fails if the records are not whole elements of `field`, or if the store would be empty or past a limit.
    pub fn describe_records(field: Field, record_bytes: usize, bytes: &[u8]) -> Result<Self> {
        let writer = ManifestWriter::records(field, record_bytes as u64, bytes.len() as u64)?;
        field.check_elements("the records", 0, bytes)?;
        Self::hashing(&writer, bytes.chunks(record_bytes))
    }

    fn hashing<'a>(
        writer: &ManifestWriter<'_>,
        messages: impl Iterator<Item = &'a [u8]>,
    ) -> Result<Self> {
        let hashes = messages.map(|bytes| Ok(Digest::of(bytes)));
        let mut bytes = Vec::new();
        let written: std::io::Result<()> = writer.write(hashes, &mut bytes);
        written.map_err(|error| Error::Invalid(error.to_string()))?;
        Self::view(bytes)
    }

    /// Reads a manifest and checks all of it.
    ///
    /// # Errors
    ///
    /// Fails as [`view`](Self::view) and [`verify`](Self::verify) do.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        let manifest = Self::view(bytes)?;
        manifest.verify()?;
        Ok(manifest)
    }

    /// Reads only the header, which takes the same time for any store. It is for a server that opens its own store.
    /// Until [`verify`](Self::verify) has passed, a damaged entry gives a wrong value, but no panic.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a manifest of a known version, or if its header is damaged or past a limit.
    pub fn view(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        let header = Header::read(bytes.as_ref())?;
        let claimed = header.file_bytes();
        let held = bytes.as_ref().len() as u64;
        if claimed != held {
            return Err(
                Kind::Manifest.damaged(format_args!("it claims {claimed} bytes and holds {held}"))
            );
        }
        Ok(Self { bytes: Arc::new(bytes), header })
    }

    /// Checks the checksum, that the lengths add up, and that the names are safe and distinct.
    ///
    /// # Errors
    ///
    /// Fails if any of those checks does.
    pub fn verify(&self) -> Result<()> {
        unseal(Kind::Manifest, self.as_bytes())?;
        if self.header.records {
            return Ok(());
        }
        let listing = (0..self.messages())
            .map(|message| Some((self.stored_name(message)?, self.entry(Column::Length, message))))
            .collect::<Option<Vec<_>>>()
            .ok_or_else(|| Kind::Manifest.damaged("a name is out of bounds or not UTF-8"))?;
        let expected = ManifestWriter::files(self.field(), &listing)?.header;
        let figures = |header: Header| (header.longest, header.total, header.name_bytes);
        if figures(expected) != figures(self.header) {
            return Err(Kind::Manifest.damaged("its lengths do not add up"));
        }
        Ok(())
    }

    /// The manifest as a file.
    pub fn as_bytes(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }

    /// The store's identifier: the hash of this manifest, and so of every message.
    pub fn id(&self) -> Digest {
        Digest::closing(self.as_bytes())
    }

    /// The field of the store.
    pub fn field(&self) -> Field {
        self.header.field
    }

    /// How many messages the store holds.
    #[inline]
    pub fn messages(&self) -> u32 {
        self.header.messages
    }

    /// The length of the longest message.
    pub fn longest(&self) -> u64 {
        self.header.longest
    }

    /// The length of all messages together.
    pub fn total_bytes(&self) -> u64 {
        self.header.total
    }

    /// The size of a record, if the store is one file cut into records.
    pub fn record_bytes(&self) -> Option<u64> {
        self.header.records.then_some(self.header.longest)
    }

    /// The true length of a message; 0 if the store has no such message.
    #[inline]
    pub fn length(&self, message: u32) -> u64 {
        let Header { records, longest, total, messages, .. } = self.header;
        if message >= messages {
            0
        } else if records {
            longest.min(total - u64::from(message) * longest)
        } else {
            self.entry(Column::Length, message).min(longest)
        }
    }

    /// The name of a message; empty if the store has no such message.
    pub fn name(&self, message: u32) -> Cow<'_, str> {
        if message >= self.messages() {
            "".into()
        } else if self.header.records {
            (message + 1).to_string().into()
        } else {
            self.stored_name(message).unwrap_or_default().into()
        }
    }

    /// The hash of a message.
    pub fn hash(&self, message: u32) -> Option<Digest> {
        let hashes = self.as_bytes()[Self::HEADER_BYTES..].as_chunks::<32>().0;
        (message < self.messages()).then(|| hashes[message as usize].into())
    }

    fn entry(&self, column: Column, message: u32) -> u64 {
        let count = self.messages() as usize;
        let tables = self.as_bytes()[Self::HEADER_BYTES + 32 * count..].as_chunks().0;
        u64::from_le_bytes(tables[column as usize * count + message as usize])
    }

    pub(super) fn stored_name(&self, message: u32) -> Option<&str> {
        let bytes = self.as_bytes();
        let names = &bytes[Self::HEADER_BYTES + 48 * self.messages() as usize..bytes.len() - 32];
        let start =
            message.checked_sub(1).map_or(0, |previous| self.entry(Column::NameEnd, previous));
        let range = usize::try_from(start).ok()?
            ..usize::try_from(self.entry(Column::NameEnd, message)).ok()?;
        str::from_utf8(names.get(range)?).ok()
    }
}

impl fmt::Debug for Manifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Manifest").field("id", &self.id()).field("header", &self.header).finish()
    }
}
