//! Computes an answer from a store on this machine, and sends it chunk by chunk.
//!
//! The work runs on blocking threads, and only just ahead of the client. No thread waits for a slow client, and
//! an answer of any length takes the same memory.
//!
//! Buckets are the exception, since each part of their answer takes a pass over the store. They get long parts from a
//! shared budget. When that is spent they get the usual ones, and so take longer, but are neither refused nor kept waiting.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::body::Bytes;
use pssr_engine::Part;

use super::answer::{Answer, answer_in_one_pass, redact_error};
use super::batcher;
use super::body::BodySender;
use super::capacity::Reservation;
use super::limits::PASSES_HEAP;
use super::replica::Replica;

/// How much is computed at a time.
const PART_BYTES: usize = 256 << 10;
/// How many parts a client that stalls keeps in memory.
const PARTS_IN_MEMORY: u64 = 4;
const MAX_POOLED_BUFFERS: usize = 3;

pub(super) async fn produce(
    replica: &Replica,
    answer: Answer,
    sender: &BodySender,
) -> io::Result<()> {
    let answer = Arc::new(answer);
    let whole = if batcher::is_worth_batching(&answer) {
        replica.0.batcher.answer(answer, answer_in_one_pass, &replica.0.metrics).await?
    } else if answer.worst_case_bytes() <= PART_BYTES as u64 {
        // A short answer leaves in one write with its header. The worst case decides, so a query's digits do not.
        let compute = move || answer_in_one_pass(&[answer]);
        tokio::task::spawn_blocking(compute).await??.swap_remove(0)
    } else {
        return produce_in_parts(replica, answer, sender).await;
    };
    sender.send(whole.into()).await
}

async fn produce_in_parts(
    replica: &Replica,
    answer: Arc<Answer>,
    sender: &BodySender,
) -> io::Result<()> {
    sender.send(Bytes::copy_from_slice(&answer.header().to_bytes())).await?;
    let (part_bytes, reservation) = reserve_long_parts(replica, &answer).unzip();
    let part_bytes = part_bytes.unwrap_or(PART_BYTES);
    let mut parts = answer.parts(part_bytes).peekable();
    let pool = BufferPool { buffers: Arc::default(), _reservation: Arc::new(reservation) };
    while parts.peek().is_some() {
        // Short parts are computed several at a time, because each trip to another thread costs two wake-ups.
        let mut group = Vec::new();
        let mut room = part_bytes;
        while let Some(part) = parts.next_if(|part| part.bytes() <= room) {
            room -= part.bytes();
            group.push(part);
        }
        let answer = Arc::clone(&answer);
        let pool = pool.clone();
        let compute_group = move || {
            answer.source().check_intact()?;
            let chunks = group.into_iter().map(|part| compute(&answer, part, &pool));
            let chunks = chunks.collect::<io::Result<Vec<_>>>()?;
            answer.source().check_intact().map(|()| chunks)
        };
        for chunk in tokio::task::spawn_blocking(compute_group).await?? {
            sender.send(chunk).await?;
        }
    }
    Ok(())
}

/// If `answer` is faster in long parts, and there is memory for those, returns their length and that memory.
fn reserve_long_parts(replica: &Replica, answer: &Answer) -> Option<(usize, Reservation)> {
    let part_bytes = answer.pass_bytes().filter(|&bytes| bytes > PART_BYTES)?;
    let held_bytes = answer.header().body_bytes().min(PARTS_IN_MEMORY * part_bytes as u64);
    Some((part_bytes, replica.0.capacity.pass_bytes.try_reserve(held_bytes, PASSES_HEAP)?))
}

fn compute(answer: &Arc<Answer>, part: Part, pool: &BufferPool) -> io::Result<Bytes> {
    if let Some(bytes) = answer.part_in_source(&part) {
        // Touching each page here means that no async thread waits for the disk later.
        std::hint::black_box(bytes.iter().step_by(4096).fold(0, |seen, byte| seen | byte));
        return Ok(Bytes::from_owner(StoreSlice { answer: Arc::clone(answer), part }));
    }
    let mut buffer = pool.take(part.bytes());
    answer
        .write_part(&part, &mut buffer.bytes[..part.bytes()])
        .map_err(|error| redact_error(&error))?;
    Ok(Bytes::from_owner(buffer).slice(..part.bytes()))
}

/// A part that is sent straight from the store, without a copy. The answer keeps the store mapped.
struct StoreSlice {
    answer: Arc<Answer>,
    part: Part,
}

impl AsRef<[u8]> for StoreSlice {
    fn as_ref(&self) -> &[u8] {
        self.answer.part_in_source(&self.part).unwrap_or_default()
    }
}

/// The buffers of one answer that have been sent, and can be filled again.
#[derive(Clone)]
struct BufferPool {
    buffers: Arc<Mutex<Vec<Vec<u8>>>>,
    /// The memory for long parts, which is given back with the last of them.
    _reservation: Arc<Option<Reservation>>,
}

impl BufferPool {
    /// Returns a buffer of at least `length` bytes.
    fn take(&self, length: usize) -> PooledBuffer {
        let reused = self.lock().pop().filter(|bytes| bytes.len() >= length);
        PooledBuffer { bytes: reused.unwrap_or_else(|| vec![0; length]), pool: self.clone() }
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Vec<u8>>> {
        self.buffers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A buffer that returns to its pool once it has been sent.
struct PooledBuffer {
    bytes: Vec<u8>,
    pool: BufferPool,
}

impl AsRef<[u8]> for PooledBuffer {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for PooledBuffer {
    fn drop(&mut self) {
        let mut buffers = self.pool.lock();
        if buffers.len() < MAX_POOLED_BUFFERS {
            buffers.push(std::mem::take(&mut self.bytes));
        }
    }
}
