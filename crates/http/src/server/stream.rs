//! Computes an answer off the async threads, only just ahead of its reader.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use axum::body::Bytes;
use pssr_engine::Part;

use super::answer::{Answer, share_a_pass, to_io};
use super::batcher;
use super::outlet::Inlet;
use super::replica::Replica;

/// What is computed at a time. A reader that stalls holds about four of these.
const PART_BYTES: usize = 256 << 10;

pub(super) async fn produce(replica: &Replica, answer: Answer, inlet: &Inlet) -> io::Result<()> {
    let answer = Arc::new(answer);
    if batcher::suits(&answer) {
        let whole = replica.0.batcher.answer(answer, share_a_pass, &replica.0.metrics).await?;
        return inlet.send(whole.into()).await;
    }
    inlet.send(Bytes::copy_from_slice(&answer.header().to_bytes())).await?;
    let mut parts = answer.parts(PART_BYTES).peekable();
    let spare = Spare::default();
    while parts.peek().is_some() {
        // Short parts go several at a time, since each trip to another thread costs two wake-ups.
        let mut some = Vec::new();
        let mut room = PART_BYTES;
        while let Some(part) = parts.next_if(|part| part.bytes() <= room) {
            room -= part.bytes();
            some.push(part);
        }
        let answer = Arc::clone(&answer);
        let spare = spare.clone();
        let work = move || {
            answer.source().check_intact()?;
            let computed =
                some.into_iter().map(|part| compute(Arc::clone(&answer), part, spare.clone()));
            let computed = computed.collect::<io::Result<Vec<_>>>()?;
            answer.source().check_intact().map(|()| computed)
        };
        for bytes in tokio::task::spawn_blocking(work).await?? {
            inlet.send(bytes).await?;
        }
    }
    Ok(())
}

fn compute(answer: Arc<Answer>, part: Part, spare: Spare) -> io::Result<Bytes> {
    if let Some(bytes) = answer.part_in_source(&part) {
        // Faults the pages in here, so that no async thread waits for the disk.
        std::hint::black_box(bytes.iter().step_by(4096).fold(0, |seen, byte| seen | byte));
        return Ok(Bytes::from_owner(InSource(answer, part)));
    }
    let mut bytes = spare.lock().unwrap_or_else(PoisonError::into_inner).pop().unwrap_or_default();
    if bytes.len() < part.bytes() {
        bytes = vec![0; part.bytes()];
    }
    answer.write_part(&part, &mut bytes[..part.bytes()]).map_err(|error| to_io(&error))?;
    Ok(Bytes::from_owner(Borrowed(bytes, spare)).slice(..part.bytes()))
}

/// Bytes that are sent straight from the store, which the answer keeps mapped.
struct InSource(Arc<Answer>, Part);

impl AsRef<[u8]> for InSource {
    fn as_ref(&self) -> &[u8] {
        self.0.part_in_source(&self.1).unwrap_or_default()
    }
}

/// One answer's buffers that have been sent, and can be filled again.
type Spare = Arc<Mutex<Vec<Vec<u8>>>>;

/// A buffer that goes back among the spare ones once it has been sent.
struct Borrowed(Vec<u8>, Spare);

impl AsRef<[u8]> for Borrowed {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        self.1.lock().unwrap_or_else(PoisonError::into_inner).push(std::mem::take(&mut self.0));
    }
}
