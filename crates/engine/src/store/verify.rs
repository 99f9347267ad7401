//! Checks every byte of a store.

use std::ops::Range;

use pssr_core::source::Source;
use pssr_plan::{Digest, Kind};

use super::format;
use super::open::Store;
use crate::error::{Error, Result};
use crate::workers;

/// Small records are hashed about this many bytes at a time, so that threads do not queue for each.
const JOB_BYTES: u64 = 1 << 20;

impl Store {
    /// Checks every byte: the manifest, each message against its hash and the field, and the padding.
    /// `progress` is told of each run of message bytes that is done.
    ///
    /// # Errors
    ///
    /// Fails at the first damage that it finds, and says where that is.
    pub fn verify(&self, progress: impl Fn(u64) + Sync) -> Result<()> {
        self.manifest().verify()?;
        self.verify_layout()?;
        self.verify_messages(&progress)
    }

    /// Checks that each message is where packing puts it, with only zeros between.
    fn verify_layout(&self) -> Result<()> {
        let manifest = self.manifest();
        let is_blank = |range: Range<u64>| {
            self.bytes(range).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0))
        };
        let altered = |message| {
            damaged(format!("the place or the padding of {:?} is altered", manifest.name(message)))
        };

        let manifest_bytes = manifest.as_bytes().len() as u64;
        let manifest_end = format::HEADER_BYTES as u64 + manifest_bytes;
        let offsets_start = format::offsets_start(manifest_bytes);
        let offsets = if self.record_stride.is_some() { 0 } else { u64::from(manifest.messages()) };
        if !is_blank(manifest_end..offsets_start)
            || !is_blank(offsets_start + 8 * offsets..self.messages_start)
        {
            return Err(altered(0));
        }
        let mut start = self.messages_start;
        for message in 0..manifest.messages() {
            let length = manifest.length(message);
            let next = start + self.record_stride.unwrap_or(format::stride(length, false));
            if self.start_of(message) != Some(start) || !is_blank(start + length..next) {
                return Err(altered(message));
            }
            start = next;
        }
        if start != self.file().len() as u64 {
            return Err(damaged("bytes follow its last message".into()));
        }
        Ok(())
    }

    fn verify_messages(&self, progress: &(dyn Fn(u64) + Sync)) -> Result<()> {
        let manifest = self.manifest();
        let count = manifest.messages();
        // Hashing even an empty message takes as long as hashing 64 bytes.
        let mean_work = manifest.total_bytes() / u64::from(count) + 64;
        let at_once = (JOB_BYTES / mean_work + 1) as u32;
        let jobs =
            (0..count).step_by(at_once as usize).map(|first| first..count.min(first + at_once));
        workers::for_each(
            workers::threads_for(manifest.total_bytes()),
            jobs,
            |(): &mut (), messages| {
                let mut done = 0;
                for message in messages {
                    let bytes = self.slice(message).unwrap_or_default();
                    if Some(Digest::of(bytes)) != manifest.hash(message) {
                        return Err(damaged(format!(
                            "{:?} does not match its hash",
                            manifest.name(message)
                        )));
                    }
                    manifest.field().check_elements(&manifest.name(message), 0, bytes)?;
                    done += bytes.len() as u64;
                }
                progress(done);
                Ok(())
            },
        )
    }
}

fn damaged(cause: String) -> Error {
    Kind::Store.damaged(cause).into()
}
