//! Computes an answer off the async threads, only just ahead of its reader.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use axum::body::{Body, Bytes};
use pssr_engine::{Cancel, Part};
use tokio::sync::{OwnedSemaphorePermit, mpsc};

use super::answer::{Answer, to_io};
use super::batcher;
use super::replica::Replica;

/// What is computed at a time. A reader that stalls holds about four of these.
const PART_BYTES: usize = 256 << 10;

/// One of the places for queries in flight, held until both the work and the response have ended.
pub(super) struct Place {
    replica: Replica,
    taken: Instant,
    _permit: OwnedSemaphorePermit,
}

impl Place {
    pub(super) fn take(replica: &Replica) -> Option<Self> {
        let permit = Arc::clone(&replica.0.places).try_acquire_owned().ok()?;
        replica.0.metrics.in_flight.inc();
        Some(Self { replica: replica.clone(), taken: Instant::now(), _permit: permit })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.replica.0.metrics.in_flight.dec();
    }
}

/// The response's end of the work. It is dropped when the client leaves, and then stops the work.
struct Reader {
    chunks: mpsc::Receiver<io::Result<Bytes>>,
    unsent: u64,
    cancel: Cancel,
    place: Arc<Place>,
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.cancel.trigger();
        let metrics = &self.place.replica.0.metrics;
        let seconds = self.place.taken.elapsed().as_secs_f64();
        if self.unsent == 0 {
            metrics.seconds.observe(seconds);
            tracing::info!(seconds, "answered");
        } else {
            metrics.unfinished.inc();
            tracing::info!(seconds, "left unfinished");
        }
    }
}

pub(super) fn body(answer: Answer, place: Place) -> Body {
    let (sender, chunks) = mpsc::channel(1);
    let cancel = Cancel::new();
    let place = Arc::new(place);
    let mut reader = Reader {
        chunks,
        unsent: answer.total_bytes(),
        cancel: cancel.clone(),
        place: Arc::clone(&place),
    };
    let answer = Arc::new(answer.with_cancel(cancel));
    tokio::spawn(async move {
        if let Err(error) = produce(&place.replica, answer, &sender).await
            && !sender.is_closed()
        {
            // The error names a message that the query holds, so only its kind is logged.
            tracing::error!(kind = %error.kind(), "the store could not be read");
            _ = sender.send(Err(error)).await;
        }
    });
    Body::from_stream(futures_util::stream::poll_fn(move |context| {
        let reader = &mut reader;
        let chunk = std::task::ready!(reader.chunks.poll_recv(context));
        if let Some(Ok(bytes)) = &chunk {
            reader.unsent -= bytes.len() as u64;
            reader.place.replica.0.metrics.sent_bytes.inc_by(bytes.len() as u64);
        }
        chunk.into()
    }))
}

async fn produce(
    replica: &Replica,
    answer: Arc<Answer>,
    sender: &mpsc::Sender<io::Result<Bytes>>,
) -> io::Result<()> {
    let send = async |bytes| {
        sender.send(Ok(bytes)).await.map_err(|_| io::Error::from(io::ErrorKind::BrokenPipe))
    };
    if batcher::suits(&answer) {
        return send(replica.0.batcher.answer(answer, &replica.0.metrics).await?.into()).await;
    }
    send(Bytes::copy_from_slice(&answer.header().to_bytes())).await?;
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
            send(bytes).await?;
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
