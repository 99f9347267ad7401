//! What a client knows of a message that it decodes.

use crate::basics::{Digest, Error, Reader, Result, Writer, limits};
use crate::store::Manifest;

/// A message that a [`Secret`](crate::Secret) decodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WantedFile {
    message: u32,
    name: String,
    length: u64,
    hash: Digest,
}

impl WantedFile {
    pub(crate) fn new(message: u32, name: String, length: u64, hash: Digest) -> Self {
        Self { message, name, length, hash }
    }

    /// What an empty bucket carries: no bytes, under a number that no message has.
    pub(crate) fn nothing() -> Self {
        Self::new(limits::MESSAGES as u32, String::new(), 0, Digest::of(b""))
    }

    /// Describes each of `messages` as `manifest` does.
    pub(crate) fn all_in(manifest: &Manifest, messages: &[u32]) -> Result<Vec<Self>> {
        messages.iter().map(|&message| Self::in_store(manifest, message)).collect()
    }

    /// Describes `message` as `manifest` does.
    pub(crate) fn in_store(manifest: &Manifest, message: u32) -> Result<Self> {
        let missing =
            || Error::Invalid(format!("the store has no message {}", u64::from(message) + 1));
        let hash = manifest.hash(message).ok_or_else(missing)?;
        Ok(Self::new(message, manifest.name(message).into(), manifest.length(message), hash))
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self::new(reader.number()?, reader.text()?, reader.number()?, reader.digest()?))
    }

    pub(super) fn write(&self, writer: &mut Writer) {
        writer.number(self.message);
        writer.text(&self.name);
        writer.number(self.length);
        writer.bytes(self.hash.as_bytes());
    }

    /// Its position in the store.
    pub fn message(&self) -> u32 {
        self.message
    }

    /// Its name: a relative path without `..` or control characters.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its true length.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// Its hash.
    pub fn hash(&self) -> Digest {
        self.hash
    }
}
