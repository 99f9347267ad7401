//! Moves the messages into a store that is being written, and yields their hashes.
//!
//! The store is built one *window* of a few huge pages at a time. All threads read the window's bytes into a
//! buffer. Then one thread writes the buffer out while the others hash it. If a message runs past the end of a
//! window, the state of its hash is carried into the next.

use std::ops::Range;
use std::path::Path;

use blake3::Hasher;
use pssr_core::cancel::Cancel;
use pssr_plan::Digest;

use super::inputs::Inputs;
use super::section::{HUGE_PAGE, write_at};
use crate::atomic_file::AtomicFile;
use crate::error::{At, Result};
use crate::workers;

const WINDOW_BYTES: usize = 2 * HUGE_PAGE;
/// What a thread reads, or hashes, at a time.
const JOB_BYTES: usize = 256 << 10;
/// A window of tiny records is hashed in several rounds, so that their hashes take little memory.
const MOST_HASHES: usize = 1 << 14;

pub(super) struct Copier<'a> {
    inputs: &'a dyn Inputs,
    draft: &'a AtomicFile,
    output: &'a Path,
    cancel: &'a Cancel,
    /// Called with the number of message bytes that are done.
    progress: &'a mut dyn FnMut(u64),
    threads: usize,
    buffer: Vec<u8>,
    /// The part of the store that is in the buffer.
    window: Range<u64>,
    /// The first message that has not been hashed, and the state of its hash before this window.
    next: u32,
    carried: Hasher,
    /// The hashes of the last round, and how many have been yielded.
    hashes: Vec<Digest>,
    yielded: usize,
    done_bytes: u64,
}

enum Job<'j> {
    Write,
    /// Hashes the messages from `first` on, which end in the window. Only the first may have begun
    /// before it.
    Finish {
        first: u32,
        hashes: &'j mut [Digest],
    },
    /// Hashes what the window holds of a message that continues in the next window.
    Carry {
        message: u32,
        hasher: &'j mut Hasher,
    },
}

impl<'a> Copier<'a> {
    pub(super) fn new(
        inputs: &'a dyn Inputs,
        draft: &'a AtomicFile,
        output: &'a Path,
        cancel: &'a Cancel,
        progress: &'a mut dyn FnMut(u64),
    ) -> Self {
        let start = inputs.place(0).start;
        let bytes = inputs.end() - start;
        Self {
            inputs,
            draft,
            output,
            cancel,
            progress,
            threads: workers::threads_for(bytes),
            buffer: vec![0; bytes.min(WINDOW_BYTES as u64) as usize],
            window: start..start,
            next: 0,
            carried: Hasher::new(),
            hashes: Vec::with_capacity(MOST_HASHES),
            yielded: 0,
            done_bytes: 0,
        }
    }

    /// Hashes some more messages, in a new window if this one has none left.
    fn run_round(&mut self) -> Result<()> {
        self.cancel.check()?;
        let is_new_window = self.next == self.inputs.complete_at(self.window.end);
        if is_new_window {
            self.read_window()?;
        }
        let Self { inputs, draft, output, next, .. } = *self;
        let complete = inputs.complete_at(self.window.end);
        let count = MOST_HASHES.min((complete - next) as usize);
        self.hashes.resize(count, Digest::from([0; 32]));
        self.yielded = 0;

        let window = self.window.clone();
        let bytes = &self.buffer[..(window.end - window.start) as usize];
        let in_window = |message| {
            let place = inputs.place(message);
            let position = |at: u64| (at.clamp(window.start, window.end) - window.start) as usize;
            &bytes[position(place.start)..position(place.end)]
        };
        // A message that continues into the next window is begun in this window's last round.
        let carries = next + count as u32 == complete && complete < inputs.count();
        let begun = std::mem::take(&mut self.carried);
        if count == 0 {
            self.carried = begun.clone();
        }

        let at_once = ((complete - next) as usize * JOB_BYTES / bytes.len().max(1))
            .clamp(1, MOST_HASHES / 16);
        let finishing = self.hashes.chunks_mut(at_once).zip((next..).step_by(at_once));
        let write = is_new_window.then_some(Job::Write);
        let carry = carries.then_some(Job::Carry { message: complete, hasher: &mut self.carried });
        let jobs = write
            .into_iter()
            .chain(carry)
            .chain(finishing.map(|(hashes, first)| Job::Finish { first, hashes }));
        workers::for_each(self.threads, jobs, |(): &mut (), job| {
            match job {
                Job::Write => write_at(draft.file(), window.start, bytes).at(output)?,
                Job::Carry { message, hasher } => _ = hasher.update(in_window(message)),
                Job::Finish { first, hashes } => {
                    for (message, hash) in (first..).zip(hashes) {
                        *hash = if message == next {
                            Digest::from(
                                *begun.clone().update(in_window(message)).finalize().as_bytes(),
                            )
                        } else {
                            Digest::of(in_window(message))
                        };
                    }
                }
            }
            Ok(())
        })?;

        self.next += count as u32;
        let hashed = next..self.next + u32::from(carries);
        self.done_bytes += hashed.map(|message| in_window(message).len() as u64).sum::<u64>();
        (self.progress)(self.done_bytes);
        Ok(())
    }

    fn read_window(&mut self) -> Result<()> {
        let start = self.window.end;
        let end = (start + 1).next_multiple_of(WINDOW_BYTES as u64).min(self.inputs.end());
        self.window = start..end;
        let buffer = &mut self.buffer[..(end - start) as usize];
        let jobs = buffer.chunks_mut(JOB_BYTES).zip((start..).step_by(JOB_BYTES));
        let inputs = self.inputs;
        workers::for_each(self.threads, jobs, |(): &mut (), (part, position)| {
            inputs.read(position, part)
        })
    }
}

impl Iterator for Copier<'_> {
    type Item = Result<Digest>;

    fn next(&mut self) -> Option<Result<Digest>> {
        while self.yielded == self.hashes.len() {
            if self.next == self.inputs.count() {
                return None;
            }
            if let Err(error) = self.run_round() {
                return Some(Err(error));
            }
        }
        self.yielded += 1;
        Some(Ok(self.hashes[self.yielded - 1]))
    }
}
