//! Decodes into the caller's buffers.

use std::collections::VecDeque;
use std::sync::OnceLock;

use pssr_core::buffer::{check_room, zeroed};
use pssr_plan::Digest;

use super::decoder::{Decoder, SMALL_CELL_BYTES, Scratch};
use crate::error::{Error, Result};
use crate::workers;

/// What a thread decodes at a time.
const JOB_BYTES: u64 = 512 << 10;

impl Decoder<'_> {
    /// Each of the secret's [files](pssr_plan::Secret::files) in a new vector, checked against its hash.
    ///
    /// # Errors
    ///
    /// Fails if there is not enough memory, and otherwise as [`write_into`](Self::write_into) does.
    pub fn to_vecs(&self) -> Result<Vec<Vec<u8>>> {
        let outputs = self.secret.files().iter().map(|file| zeroed(file.length()));
        let mut outputs = outputs.collect::<Result<Vec<_>>>()?;
        self.write_into(&mut outputs)?;
        Ok(outputs)
    }

    /// Overwrites one output for each of the secret's [files](pssr_plan::Secret::files), of the file's
    /// length, and checks them against their hashes. After an error they hold nothing of use.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Checksum`] or [`Error::TooManyFalse`] if the answers do not decode to those hashes. Do not
    /// ask the servers again after that. It also fails as [`write_unverified_into`](Self::write_unverified_into)
    /// does.
    pub fn write_into(&self, outputs: &mut [impl AsMut<[u8]> + Send]) -> Result<()> {
        self.write_unverified_into(outputs)?;
        let files = outputs.iter_mut().enumerate().filter(|&(file, _)| !self.is_verified(file));
        // Every file is hashed although one has failed, so that the time does not show which one it was.
        let failure = OnceLock::new();
        let threads = workers::threads_for(self.total_bytes);
        workers::for_each(threads, files, |(): &mut (), (file, output)| {
            if let Err(error) = self.check_hash(file, Digest::of(output.as_mut())) {
                failure.get_or_init(|| error);
            }
            Ok(())
        })?;
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Does the same as [`write_into`](Self::write_into) without checking the hashes, so a wrong answer gives wrong
    /// bytes.
    ///
    /// # Errors
    ///
    /// Fails if there is not one output of the right length for each file, or if the work is cancelled.
    pub fn write_unverified_into(&self, outputs: &mut [impl AsMut<[u8]> + Send]) -> Result<()> {
        let files = self.secret.files();
        if files.len() != outputs.len() {
            return Err(Error::Buffers(format!(
                "{} buffers for {} files",
                outputs.len(),
                files.len()
            )));
        }
        for (file, output) in files.iter().zip(&mut *outputs) {
            check_room(output.as_mut(), file.length())?;
        }
        if self.total_bytes > JOB_BYTES {
            return self.write_in_jobs(outputs.iter_mut().map(AsMut::as_mut).collect());
        }
        let tuned = self.tuned(self.total_bytes);
        let mut scratch = Scratch::default();
        for (file, output) in outputs.iter_mut().enumerate() {
            self.fill(file, 0, output.as_mut(), &tuned, &mut scratch);
        }
        Ok(())
    }

    /// Decodes on all threads. Each thread takes the same range of every file, since those ranges use the same
    /// symbols. But files with small cells are decoded whole, which is faster for them.
    fn write_in_jobs(&self, outputs: Vec<&mut [u8]>) -> Result<()> {
        let threads = workers::threads_for(2 * self.total_bytes);
        let turn_bytes = self.secret.cut().stripe_bytes().max(JOB_BYTES);
        let longest = outputs.iter().map(|output| output.len()).max().unwrap_or(0);
        let tuned = self.tuned(self.total_bytes);
        let has_small_cells = self.secret.cut().subpacket_bytes(longest as u64) < SMALL_CELL_BYTES;
        if has_small_cells && outputs.len() >= threads {
            return workers::for_each(
                threads,
                outputs.into_iter().enumerate(),
                |scratch, (file, output)| {
                    self.fill(file, 0, output, &tuned, scratch);
                    self.cancel.check()
                },
            );
        }
        let lane_bytes = longest.div_ceil(threads).next_multiple_of(JOB_BYTES as usize);

        let mut lanes: Vec<_> =
            (0..threads).map(|_| Lane { stretches: VecDeque::new(), turn_bytes }).collect();
        for (file, output) in outputs.into_iter().enumerate() {
            for (number, output) in output.chunks_mut(lane_bytes).enumerate() {
                let offset = (number * lane_bytes) as u64;
                lanes[number].stretches.push_back(Stretch { file, offset, output });
            }
        }
        workers::in_lanes(lanes, |scratch, Stretch { file, offset, output }| {
            self.fill(file, offset, output, &tuned, scratch);
            self.cancel.check()
        })
    }
}

/// Some bytes of one file.
struct Stretch<'o> {
    file: usize,
    offset: u64,
    output: &'o mut [u8],
}

/// One thread's share of the files, which it cuts into jobs. Files share symbols, so they take turns stripe by
/// stripe, while those symbols are in the cache.
struct Lane<'o> {
    stretches: VecDeque<Stretch<'o>>,
    turn_bytes: u64,
}

impl<'o> Iterator for Lane<'o> {
    type Item = Stretch<'o>;

    fn next(&mut self) -> Option<Stretch<'o>> {
        let Stretch { file, offset, output } = self.stretches.pop_front()?;
        let (job, rest) = output.split_at_mut(output.len().min(JOB_BYTES as usize));
        if !rest.is_empty() {
            let rest = Stretch { file, offset: offset + JOB_BYTES, output: rest };
            if rest.offset / self.turn_bytes == offset / self.turn_bytes {
                self.stretches.push_front(rest);
            } else {
                self.stretches.push_back(rest);
            }
        }
        Some(Stretch { file, offset, output: job })
    }
}
