//! A shard in a file of its own, which holds its range and then a store of just its messages.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use pssr_core::source::Source;
use pssr_plan::{Kind, Manifest, ShardRange};

use super::held::Shard;
use crate::error::{At, Error, Result};
use crate::mapped::{Mapped, open_regular};
use crate::store::{self, Aligned, Store};

/// The store starts a whole page into the file, so that its messages are aligned as in any store.
const STORE_START: usize = 4096;

impl<S: Source> Shard<S> {
    /// Writes the shard's own file into `sink`. The hashes in it are the manifest's, and are not computed
    /// again.
    ///
    /// # Errors
    ///
    /// Fails if the shard has no messages, if the source cannot be read, or if `sink` fails.
    pub fn write_to(&self, sink: impl Write) -> Result<()> {
        let messages = self.range.messages();
        if messages.is_empty() {
            let cause = format!(
                "shard {} is empty, since there are more shards than messages",
                self.range.number()
            );
            return Err(pssr_plan::Error::Invalid(cause).into());
        }
        let holds_all = self.source.manifest().id() == self.range.store();
        let held = if holds_all { messages } else { 0..messages.len() as u32 };

        let mut head = self.range.to_bytes();
        head.resize(STORE_START, 0);
        let mut sink = Aligned::new(sink, 0);
        sink.write_all(&head).map_err(Error::Sink)?;
        store::write_excerpt(&self.source, held, &mut sink)?;
        sink.flush().map_err(Error::Sink)
    }
}

impl Shard<Store> {
    /// Maps a shard's file and checks its headers. The hazard of [`Mapped`] applies to it.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be mapped, and otherwise as [`from_bytes`](Self::from_bytes) does.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = open_regular(path)?;
        Self::from_bytes(Mapped::new(&file).at(path)?)?.watching(file).at(path)
    }

    /// Watches `file` for changes, as [`Store::watching`] does.
    ///
    /// # Errors
    ///
    /// Fails if the file's metadata cannot be read.
    pub fn watching(self, file: File) -> io::Result<Self> {
        Ok(Self { source: self.source.watching(file)?, ..self })
    }

    /// Opens a shard's file that is already in memory.
    ///
    /// # Errors
    ///
    /// Fails if the bytes are not a shard of a known version, or if its headers are damaged.
    pub fn from_bytes(file: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        let range = ShardRange::from_bytes(file.as_ref())?;
        let padding = file.as_ref().get(ShardRange::BYTES..STORE_START);
        if padding.is_none_or(|padding| padding.iter().any(|&byte| byte != 0)) {
            return Err(Kind::Shard.damaged("its first page is cut short or altered").into());
        }
        let source = Store::from_bytes_at(Arc::new(file), STORE_START)?;
        let own = source.manifest();
        if own.messages() as usize != range.messages().len() || own.field() != range.field() {
            return Err(Kind::Shard.damaged("its messages are not those that it claims").into());
        }
        Ok(Self { range, source })
    }

    /// Checks that the shard has the right range of the store of `manifest`, and the right length and hash for each
    /// message in it. To check the bytes against those hashes, call [`Store::verify`] on its
    /// [`source`](Self::source).
    ///
    /// # Errors
    ///
    /// Fails if the shard is of another store, or differs from what `manifest` describes.
    pub fn check_manifest(&self, manifest: &Manifest) -> Result<()> {
        if self.range.store() != manifest.id() {
            let cause = format!(
                "the shard is from another store ({:.12}) than the manifest ({:.12})",
                self.range.store(),
                manifest.id()
            );
            return Err(pssr_plan::Error::Invalid(cause).into());
        }
        if self.range != ShardRange::new(manifest, self.range.number()) {
            return Err(Kind::Shard.damaged("its range is not the one that it should have").into());
        }
        let own = self.source.manifest();
        if own.id() == manifest.id() {
            return Ok(());
        }
        for (place, message) in (0..).zip(self.range.messages()) {
            if own.hash(place) != manifest.hash(message)
                || own.length(place) != manifest.length(message)
            {
                let cause = format!("{:?} is not as the manifest has it", manifest.name(message));
                return Err(Kind::Shard.damaged(cause).into());
            }
        }
        Ok(())
    }
}
