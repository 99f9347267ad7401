//! What a client knows of a message that it decodes.

use crate::basics::{Digest, Error, Reader, Result, Writer};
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

    /// Describes each of `messages` as `manifest` does.
    pub(crate) fn all_in(manifest: &Manifest, messages: &[u32]) -> Result<Vec<Self>> {
        let file = |&message: &u32| {
            let missing =
                || Error::Invalid(format!("the store has no message {}", u64::from(message) + 1));
            let hash = manifest.hash(message).ok_or_else(missing)?;
            Ok(Self::new(message, manifest.name(message).into(), manifest.length(message), hash))
        };
        messages.iter().map(file).collect()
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
