//! Where a client keeps bytes: a spool for long downloads, and a cache that outlives the client.

use std::fmt;
use std::io;

use bytes::Bytes;

/// The places in which a client may keep bytes. By default it keeps downloads in memory and has no cache.
///
/// Servers can time these calls, so their number and their lengths never depend on the demand. Keep spools private:
/// the answers of all the servers together give the files away, and so do the pages of a long batch of lookups.
pub trait Storage: fmt::Debug + Send + Sync {
    /// Creates an empty spool for one answer, for one long manifest or plan, or for the pages of a long batch.
    ///
    /// # Errors
    ///
    /// An error here, or from the spool, fails the job.
    fn new_spool(&self) -> io::Result<Box<dyn Spool>> {
        Ok(Box::new(Vec::new()))
    }

    /// Returns what [`write_cache`](Self::write_cache) kept under `name`. The client checks it against its hash.
    fn read_cache(&self, _name: &str) -> Option<Bytes> {
        None
    }

    /// Keeps `bytes` under `name`, which is safe as a file's name. A failure only costs a later download, so it
    /// is not reported.
    fn write_cache(&self, _name: &str, _bytes: &[u8]) {}
}

/// Storage that keeps downloads in memory, and has no cache.
#[derive(Debug, Clone, Copy, Default)]
pub struct InMemory;

impl Storage for InMemory {}

/// Holds one download while it arrives.
pub trait Spool: Send {
    /// Writes `bytes` at `offset`, which is never beyond the end of what was written before.
    ///
    /// # Errors
    ///
    /// Fails if there is no room.
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// Returns all that was written.
    ///
    /// # Errors
    ///
    /// Fails if it cannot be read back.
    fn into_bytes(self: Box<Self>) -> io::Result<Bytes>;
}

impl Spool for Vec<u8> {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let start = usize::try_from(offset).map_or(self.len(), |offset| offset.min(self.len()));
        let overlap = bytes.len().min(self.len() - start);
        let (replacing, appended) = bytes.split_at(overlap);
        self[start..start + overlap].copy_from_slice(replacing);
        self.try_reserve(appended.len())?;
        self.extend_from_slice(appended);
        Ok(())
    }

    fn into_bytes(self: Box<Self>) -> io::Result<Bytes> {
        Ok(Bytes::from(*self))
    }
}
