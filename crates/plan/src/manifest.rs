use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::wire::{self, Reader};
use crate::{Digest, Field, Kind, ManifestWriter, limits, names};

/// A store's names, true lengths, hashes and field. It is public, and cheap to clone.
///
/// Its tables have fixed-width entries and are read in place, so it can lie in a mapped file.
#[derive(Clone)]
pub struct Manifest {
    bytes: Arc<dyn AsRef<[u8]> + Send + Sync>,
    header: Header,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    pub(crate) field: Field,
    pub(crate) messages: u32,
    /// Records are named by number and equal in length, bar the last, so they need no tables.
    pub(crate) records: bool,
    pub(crate) longest: u64,
    pub(crate) total: u64,
    pub(crate) name_bytes: u64,
}

impl Header {
    pub(crate) fn file_bytes(&self) -> u64 {
        let entry = if self.records { 32 } else { 48 };
        let fixed = Manifest::HEADER_BYTES as u64 + entry * u64::from(self.messages) + 32;
        fixed.saturating_add(self.name_bytes)
    }

    pub(crate) fn check(&self) -> Result<()> {
        limits::at_most("messages", self.messages.into(), limits::MESSAGES)?;
        limits::at_most("bytes in a message", self.longest, limits::MESSAGE_BYTES)?;
        limits::at_most("bytes in a manifest", self.file_bytes(), limits::MANIFEST_BYTES)?;
        if self.messages == 0 {
            return Err(Error::Invalid("a store needs at least one message".into()));
        }
        Ok(())
    }

    fn read(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::unsealed(Kind::Manifest, bytes)?;
        let header = Self {
            field: Field::of_order(reader.u32()?)?,
            messages: reader.u32()?,
            records: match reader.u32()? {
                layout @ (0 | 1) => layout == 1,
                layout => {
                    return Err(reader.damaged(format_args!("it has the unknown layout {layout}")));
                }
            },
            longest: reader.u64()?,
            total: reader.u64()?,
            name_bytes: reader.u64()?,
        };
        header.check()?;
        let count = (header.longest > 0).then(|| header.total.div_ceil(header.longest));
        let width = header.field.width() as u64;
        if (header.records && (count != Some(header.messages.into()) || header.name_bytes != 0))
            || !header.longest.is_multiple_of(width)
            || !header.total.is_multiple_of(width)
        {
            return Err(reader.damaged("its lengths do not add up"));
        }
        Ok(header)
    }
}

impl Manifest {
    /// The length of the fixed part that opens a manifest.
    pub const HEADER_BYTES: usize = 48;

    /// The manifest of named messages in memory, in the order given.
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
        let hashes = messages.iter().map(|(_, bytes)| Ok(Digest::of(bytes.as_ref())));
        let mut bytes = Vec::new();
        let written: std::io::Result<()> = writer.write(hashes, &mut bytes);
        written.map_err(|error| Error::Invalid(error.to_string()))?;
        Self::view(bytes)
    }

    /// Reads a manifest and checks all of it.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        let manifest = Self::view(bytes)?;
        manifest.verify()?;
        Ok(manifest)
    }

    /// Reads only the header, in constant time, for a server that opens its own store. Until
    /// [`verify`](Self::verify) has passed, a damaged entry reads as a wrong one, without a panic.
    pub fn view(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        let header = Header::read(bytes.as_ref())?;
        let (claimed, held) = (header.file_bytes(), bytes.as_ref().len() as u64);
        if claimed != held {
            return Err(
                Kind::Manifest.damaged(format_args!("it claims {claimed} bytes and holds {held}"))
            );
        }
        Ok(Self { bytes: Arc::new(bytes), header })
    }

    /// Checks the checksum, that the lengths add up, and that the names are safe and distinct.
    pub fn verify(&self) -> Result<()> {
        wire::unseal(Kind::Manifest, self.as_bytes())?;
        if self.header.records {
            return Ok(());
        }
        let listing = (0..self.messages())
            .map(|message| Some((self.stored_name(message)?, self.table(0, message))))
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
        match message < messages {
            false => 0,
            true if records => longest.min(total - u64::from(message) * longest),
            true => self.table(0, message).min(longest),
        }
    }

    /// The name of a message; empty if the store has no such message.
    pub fn name(&self, message: u32) -> Cow<'_, str> {
        match message < self.messages() {
            false => "".into(),
            true if self.header.records => (message + 1).to_string().into(),
            true => self.stored_name(message).unwrap_or_default().into(),
        }
    }

    /// The hash of a message.
    pub fn hash(&self, message: u32) -> Option<Digest> {
        let hashes = self.as_bytes()[Self::HEADER_BYTES..].as_chunks::<32>().0;
        (message < self.messages()).then(|| hashes[message as usize].into())
    }

    /// Table 0 holds the lengths, and table 1 where each name ends.
    fn table(&self, table: usize, message: u32) -> u64 {
        let count = self.messages() as usize;
        let tables = self.as_bytes()[Self::HEADER_BYTES + 32 * count..].as_chunks().0;
        u64::from_le_bytes(tables[table * count + message as usize])
    }

    fn stored_name(&self, message: u32) -> Option<&str> {
        let bytes = self.as_bytes();
        let names = &bytes[Self::HEADER_BYTES + 48 * self.messages() as usize..bytes.len() - 32];
        let start = message.checked_sub(1).map_or(0, |previous| self.table(1, previous));
        let range = usize::try_from(start).ok()?..usize::try_from(self.table(1, message)).ok()?;
        str::from_utf8(names.get(range)?).ok()
    }

    pub(crate) fn index(&self) -> NameIndex<'_> {
        let listed = if self.header.records { 0 } else { self.messages() };
        let entry = |message| Some((names::composed(self.stored_name(message)?), message));
        NameIndex { manifest: self, listed: (0..listed).filter_map(entry).collect() }
    }
}

impl fmt::Debug for Manifest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Manifest").field("id", &self.id()).field("header", &self.header).finish()
    }
}

/// Finds messages by name, in either Unicode normal form.
pub(crate) struct NameIndex<'a> {
    pub(crate) manifest: &'a Manifest,
    listed: HashMap<Cow<'a, str>, u32>,
}

impl NameIndex<'_> {
    pub(crate) fn find(&self, name: &str) -> Option<u32> {
        if !self.manifest.header.records {
            return self.listed.get(&*names::composed(name)).copied();
        }
        let message = name.parse::<u32>().ok()?.checked_sub(1)?;
        (self.manifest.name(message) == name).then_some(message)
    }

    pub(crate) fn nearest(&self, name: &str) -> Option<Cow<'_, str>> {
        names::nearest(
            name,
            (0..self.listed.len() as u32).map(|message| self.manifest.name(message)),
        )
    }

    /// Says that `name` is missing, and offers the likeliest name that is not.
    pub(crate) fn missing(&self, name: &str) -> String {
        format!("the store has no message {name:?}{}", names::hint(self.nearest(name)))
    }
}
