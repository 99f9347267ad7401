//! Sorts rows by key in bounded memory, and keeps those of one key in the order in which they came.
//!
//! Rows are collected in a *batch*. A full batch is sorted on other threads and written to a temporary file as a
//! *run*, while the next batch fills.
//!
//! A batch is sorted by way of one 128-bit number for each row, which holds eleven bytes of its key and the row's
//! offset. So most comparisons need not look at the rows. Only where those bytes are equal are the next eleven
//! loaded.

use std::collections::TryReserveError;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;
use std::thread::JoinHandle;

use pssr_engine::{Cancel, Mapped};
use pssr_lookup::format::number;
use rayon::prelude::*;

use super::keys::StoredKey;
use crate::error::{Error, Result};

/// The number of a key's bytes that a [`SortKey`] holds.
const STEP: usize = 11;
/// Sorting fewer rows than this is not worth another thread.
const FEW: usize = 4096;

/// From the highest byte down, this holds [`STEP`] bytes of a key, then how many bytes the key has left (counted up
/// to `STEP + 1`), and then four bytes for the row's offset in its batch.
type SortKey = u128;

/// A key, and a value unless the key is to be deleted.
pub(super) type KeyAndValue<'a> = (&'a [u8], Option<&'a [u8]>);

pub(super) struct Sorter {
    batch_bytes: usize,
    batch: Batch,
    /// The spill file is in this field while no batch is being written, and with the writing thread otherwise.
    idle: Option<Spill>,
    busy: Option<JoinHandle<io::Result<Spill>>>,
    /// The bytes that all the rows would take as entries if no two had the same key, and the bytes of the longest.
    pub(super) total_bytes: u64,
    pub(super) longest: u64,
    pub(super) cancel: Cancel,
}

#[derive(Default)]
struct Batch {
    rows: Vec<u8>,
    places: Vec<SortKey>,
}

struct Spill {
    file: File,
    runs: Vec<Range<usize>>,
    /// An empty batch, kept so that its memory is used again.
    spare: Batch,
}

/// Sorted runs, in the order in which their rows came.
pub(super) struct Runs {
    mapped: Option<Mapped>,
    runs: Vec<Range<usize>>,
}

impl Runs {
    pub(super) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let bytes = self.mapped.as_ref().map_or(&[][..], AsRef::as_ref);
        self.runs.iter().map(|run| &bytes[run.clone()])
    }
}

/// Takes a row off the front of a run.
pub(super) fn read_row<'a>(run: &mut &'a [u8]) -> Option<KeyAndValue<'a>> {
    let key = number::read_counted(run)?;
    let Some(length) = number::read(run)?.checked_sub(1) else { return Some((key, None)) };
    Some((key, Some(run.split_off(..length)?)))
}

impl Sorter {
    /// A sorter whose temporary file is in `folder`. It keeps two batches in memory at a time.
    pub(super) fn new(folder: &Path) -> io::Result<Self> {
        let spill = Spill {
            file: tempfile::tempfile_in(folder)?,
            runs: Vec::new(),
            spare: Batch::default(),
        };
        Ok(Self {
            batch_bytes: 96 << 20,
            batch: Batch::default(),
            idle: Some(spill),
            busy: None,
            total_bytes: 0,
            longest: 0,
            cancel: Cancel::new(),
        })
    }

    pub(super) fn set_memory(&mut self, bytes: usize) {
        self.batch_bytes = (bytes / 2).min(1 << 31);
    }

    /// Adds a row, or without a `value` the deletion of `key`.
    pub(super) fn push(&mut self, key: &StoredKey<'_>, value: Option<&[u8]>) -> Result<()> {
        self.cancel.check()?;
        let entry_bytes = key.entry_bytes(value)?;
        let value_bytes = key.value_bytes(value);
        let StoredKey { bytes: key, spelling } = key;
        self.total_bytes += entry_bytes;
        self.longest = self.longest.max(entry_bytes);

        let Batch { rows, places } = &mut self.batch;
        rows.try_reserve(entry_bytes as usize).map_err(out_of_memory)?;
        places.try_reserve(1).map_err(out_of_memory)?;
        places.push(place(key, rows.len()));
        number::write_counted(key, rows);
        number::write(value.map_or(0, |_| value_bytes + 1), rows);
        if let Some(value) = value {
            rows.extend_from_slice(spelling);
            rows.extend_from_slice(value);
        }
        if rows.len() + size_of_val(&places[..]) >= self.batch_bytes {
            self.start_spill().map_err(Error::Scratch)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<Runs> {
        let mut spill = self.await_spill()?;
        spill.write(self.batch)?;
        let is_empty = spill.runs.iter().all(Range::is_empty);
        let mapped = if is_empty { None } else { Some(Mapped::new(&spill.file)?) };
        Ok(Runs { mapped, runs: spill.runs })
    }

    fn start_spill(&mut self) -> io::Result<()> {
        let mut spill = self.await_spill()?;
        let full = std::mem::replace(&mut self.batch, std::mem::take(&mut spill.spare));
        // A new thread would sort on the global pool, which has no threads in a child of `fork`.
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).build();
        let pool = pool.map_err(io::Error::other)?;
        let write = move || pool.install(|| spill.write(full)).map(|()| spill);
        self.busy = Some(std::thread::Builder::new().spawn(write)?);
        Ok(())
    }

    fn await_spill(&mut self) -> io::Result<Spill> {
        match self.busy.take() {
            Some(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => self.idle.take().ok_or_else(|| io::Error::other("an earlier write failed")),
        }
    }
}

/// Under a cap on memory, a long row is an error and must not abort the process.
pub(super) fn out_of_memory(error: TryReserveError) -> Error {
    Error::Scratch(io::Error::new(io::ErrorKind::OutOfMemory, error))
}

impl Spill {
    fn write(&mut self, mut batch: Batch) -> io::Result<()> {
        batch.places.par_sort_unstable();
        break_ties(&mut batch.places, &batch.rows, STEP);

        let mut out = BufWriter::with_capacity(2 << 20, &self.file);
        for places in batch.places.chunks(64) {
            // The rows are scattered over the batch. Touching many at once lets the CPU load them side by side.
            std::hint::black_box(
                places.iter().fold(0, |any, &place| any | batch.rows[offset(place)]),
            );
            for &place in places {
                let from_row = &batch.rows[offset(place)..];
                let mut rest = from_row;
                read_row(&mut rest);
                out.write_all(&from_row[..from_row.len() - rest.len()])?;
            }
        }
        out.flush()?;

        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + batch.rows.len());
        batch.rows.clear();
        batch.places.clear();
        self.spare = batch;
        Ok(())
    }
}

/// Makes the sort key of a row. `rest` is what is left of its key after the bytes that are known to be equal.
fn place(rest: &[u8], offset: usize) -> SortKey {
    let mut bytes = [0; 16];
    let taken = rest.len().min(STEP);
    bytes[..taken].copy_from_slice(&rest[..taken]);
    bytes[STEP] = rest.len().min(STEP + 1) as u8;
    SortKey::from_be_bytes(bytes) | offset as SortKey
}

fn offset(place: SortKey) -> usize {
    place as u32 as usize
}

/// Finishes sorting `places`, which are sorted by the first `depth` bytes of their keys, wherever those are equal.
fn break_ties(places: &mut [SortKey], rows: &[u8], depth: usize) {
    let ties = |one: &SortKey, other: &SortKey| one >> 32 == other >> 32;
    let refine = |tied: &mut [SortKey]| {
        let keys_go_on = usize::from(tied[0].to_be_bytes()[STEP]) > STEP;
        if tied.len() == 1 || !keys_go_on {
            return;
        }
        for tied in tied.iter_mut() {
            let key = number::read_counted(&mut &rows[offset(*tied)..]).unwrap_or_default();
            *tied = place(&key[depth..], offset(*tied));
        }
        if tied.len() < FEW {
            tied.sort_unstable()
        } else {
            tied.par_sort_unstable()
        }
        break_ties(tied, rows, depth + STEP);
    };
    if places.len() < FEW {
        places.chunk_by_mut(ties).for_each(refine);
    } else {
        places.par_chunk_by_mut(ties).for_each(refine);
    }
}
