//! A query that is bound to a store, and the ways to take its answer.

use std::ffi::{c_int, c_void};
use std::io::Write;
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::{fmt, io};

use pssr_engine::plan::Query;
use pssr_engine::{Cancel, Error, Source};

use crate::pointers::{self, Buffer, Bytes, Context, callback_outcome, create, give, given};
use crate::status::{Failure, Result, Status, guard};
use crate::store::Store;

/// A query that has been checked against a store. Nothing is computed until it is written.
pub struct Answer {
    bound: pssr_engine::Answer<Arc<dyn Source>>,
    cancel: Cancel,
}

impl fmt::Debug for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Answer").finish_non_exhaustive()
    }
}

/// What an answer will take.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Price {
    /// Its length.
    pub bytes: u64,
    /// The most bytes that it could read, plus a little for each term. It is the same for every draw.
    pub work: u64,
}

/// Receives the next bytes of an answer. It must take all of them, and return 0. The calls for one answer come one
/// after another, but not all on the caller's thread.
pub type WriteCallback = Option<
    unsafe extern "C" fn(context: *mut c_void, bytes: *const c_void, length: usize) -> c_int,
>;

/// Copies a query, which may come from anyone, and binds it to `store`. Limit its length first.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_answer_new(
    store: Option<&Store>,
    query: Bytes,
    out: Option<&mut MaybeUninit<*mut Answer>>,
) -> Status {
    create(out, || {
        let source = Arc::clone(&given(store, "store")?.0);
        check_intact(&source)?;
        // SAFETY: the caller vouches for the bytes during this call.
        let query = Query::from_bytes(unsafe { query.get("query") }?)?;
        let cancel = Cancel::new();
        Ok(Answer {
            bound: pssr_engine::Answer::new(source, &query)?.with_cancel(cancel.clone()),
            cancel,
        })
    })
}

/// The answer's length and work. Limit both before you write it.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_answer_price(
    answer: Option<&Answer>,
    out: Option<&mut MaybeUninit<Price>>,
) -> Status {
    give(out, || {
        let bound = &given(answer, "answer")?.bound;
        Ok(Price { bytes: bound.total_bytes(), work: bound.worst_case_cost() })
    })
}

/// Writes the answer at the start of `buffer`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_answer_write(answer: Option<&Answer>, buffer: Buffer) -> Status {
    guard(|| {
        let answer = given(answer, "answer")?;
        // SAFETY: the caller vouches for the buffer during this call.
        let output = unsafe { buffer.first(answer.bound.total_bytes()) }?;
        while_intact(&[answer], || answer.bound.write_into(output))
    })
}

/// Passes the answer to `write` piece by piece, using at most a few megabytes of memory for each thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_answer_stream(
    answer: Option<&Answer>,
    write: WriteCallback,
    context: *mut c_void,
) -> Status {
    guard(|| {
        let answer = given(answer, "answer")?;
        let sink = Sink { write: given(write, "write")?, context: Context(context) };
        while_intact(&[answer], || answer.bound.write_to(sink))
    })
}

/// Writes each of `count` answers at the start of its buffer. Answers that have the same layout share one pass over
/// the store. A cancelled answer's buffer holds nothing of use, and the call reports a cancellation only if all of
/// them are cancelled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_answer_write_batch(
    answers: *const *const Answer,
    buffers: *const Buffer,
    count: usize,
) -> Status {
    guard(|| {
        // SAFETY: the caller vouches for the handles.
        let answers = unsafe { handles(answers, count) }?;
        // SAFETY: and for the array of buffers.
        let buffers = unsafe { pointers::array(buffers, count, "buffers") }?;
        let mut outputs = Vec::new();
        for (answer, buffer) in answers.iter().zip(buffers) {
            // SAFETY: and for each buffer, which overlaps no other.
            outputs.push(unsafe { buffer.first(answer.bound.total_bytes()) }?);
        }
        share_a_pass(&answers, &mut outputs)
    })
}

/// Does the same as `pssr_answer_write_batch`, but holds the answers in memory. It then passes each that is not
/// cancelled to `write`, with its entry of `contexts`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_answer_stream_batch(
    answers: *const *const Answer,
    write: WriteCallback,
    contexts: *const *mut c_void,
    count: usize,
) -> Status {
    guard(|| {
        // SAFETY: the caller vouches for the handles.
        let answers = unsafe { handles(answers, count) }?;
        // SAFETY: and for the array of contexts.
        let contexts = unsafe { pointers::array(contexts, count, "contexts") }?;
        let write = given(write, "write")?;
        let outputs = answers.iter().map(|answer| room_for(answer.bound.total_bytes()));
        let mut outputs = outputs.collect::<Result<Vec<_>>>()?;
        share_a_pass(&answers, &mut outputs)?;
        for ((answer, output), &context) in answers.iter().zip(&outputs).zip(contexts) {
            if !answer.cancel.is_triggered() {
                Sink { write, context: Context(context) }.write_all(output).map_err(Error::Sink)?;
            }
        }
        Ok(())
    })
}

/// Stops the answer, now and for good. Call it from any thread, or from a callback.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_answer_cancel(answer: Option<&Answer>) -> Status {
    guard(|| given(answer, "answer").map(|answer| answer.cancel.trigger()))
}

/// Frees an answer.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_answer_free(answer: Option<Box<Answer>>) {
    drop(answer);
}

/// Each pointer that is not null must be a live handle.
unsafe fn handles<'a>(first: *const *const Answer, count: usize) -> Result<Vec<&'a Answer>> {
    // SAFETY: the caller vouches for the array, and for each handle.
    unsafe {
        let pointers = pointers::array(first, count, "answers")?;
        pointers.iter().map(|answer| given(answer.as_ref(), "an answer")).collect()
    }
}

fn room_for(bytes: u64) -> Result<Vec<u8>> {
    let mut room = Vec::new();
    room.try_reserve_exact(usize::try_from(bytes).unwrap_or(usize::MAX)).map_err(|_| {
        Failure::argument(format!("an answer of {bytes} bytes does not fit in memory"))
    })?;
    room.resize(bytes as usize, 0);
    Ok(room)
}

/// Writes the answers in one pass. If only some of them were cancelled, the others have been written, and that
/// counts as success.
fn share_a_pass(answers: &[&Answer], outputs: &mut [impl AsMut<[u8]>]) -> Result<()> {
    let bound: Vec<_> = answers.iter().map(|answer| &answer.bound).collect();
    let is_any_wanted = || answers.iter().any(|answer| !answer.cancel.is_triggered());
    while_intact(answers, || match pssr_engine::Answer::write_batch(&bound, outputs) {
        Err(Error::Cancelled) if is_any_wanted() => Ok(()),
        outcome => outcome,
    })
}

/// Runs `work` if the answers' stores are unchanged before and after it. A file that was written to would give
/// wrong answers, and one that was cut short cannot be read.
fn while_intact(answers: &[&Answer], work: impl FnOnce() -> Result<(), Error>) -> Result<()> {
    let check = || answers.iter().try_for_each(|answer| check_intact(answer.bound.source()));
    check()?;
    work()?;
    check()
}

fn check_intact(source: &impl Source) -> Result<()> {
    let failure =
        |cause| Failure::new(Status::PssrErrorFile, format!("the store cannot be read: {cause}"));
    source.check_intact().map_err(failure)
}

struct Sink {
    write: unsafe extern "C" fn(*mut c_void, *const c_void, usize) -> c_int,
    context: Context,
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the bytes are ours, and the caller vouched for the callback and its context.
        let code = unsafe { (self.write)(self.context.0, bytes.as_ptr().cast(), bytes.len()) };
        callback_outcome(code).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
