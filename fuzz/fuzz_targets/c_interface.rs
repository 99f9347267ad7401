//! The C interface on any sample, with any store, any way to answer, a damaged query and a short buffer.

#![no_main]

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ptr::null_mut;

use arbitrary::Arbitrary;
use pssr::answer::*;
use pssr::manifest::*;
use pssr::plan::*;
use pssr::pointers::{Buffer, Bytes};
use pssr::request::*;
use pssr::status::Status::{self, *};
use pssr::store::*;
use pssr_selftest::Sample;

#[derive(Debug, Arbitrary)]
struct Input<'a> {
    is_read_by_callback: bool,
    way: Way,
    /// How much too short the buffers are.
    shortfall: Option<u8>,
    /// A place in the query, and what is added there under a mended checksum.
    damage: Option<(u16, u8)>,
    also_draws: bool,
    sample: &'a [u8],
}

#[derive(Debug, Arbitrary)]
enum Way {
    Write,
    Stream,
    WriteBatch,
    StreamBatch,
    Cancelled,
}

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    let sample = Sample::new(input.sample).unwrap();
    let messages = sample.messages();
    // SAFETY: every pointer leads to what is claimed for it, and `messages` outlives the store.
    unsafe {
        let manifest =
            made(|out| pssr_manifest_read(bytes(sample.manifest().as_bytes()), out)).unwrap();
        let each: Vec<_> = messages.iter().map(|message| bytes(message)).collect();
        let context = (&raw const messages).cast_mut().cast();
        let store = made(|out| match input.is_read_by_callback {
            true => pssr_store_from_reader(Some(&manifest), Some(read), context, out),
            false => pssr_store_from_buffers(Some(&manifest), each.as_ptr(), each.len(), out),
        });
        let store = store.unwrap();
        check_answer(&input, &sample, &store);
        if input.also_draws {
            check_retrieval(&input, &sample, &manifest, &store);
        }
        pssr_store_free(Some(store));
        pssr_manifest_free(Some(manifest));
    }
});

unsafe fn check_answer(input: &Input<'_>, sample: &Sample, store: &Store) {
    let mut query = sample.queries()[0].to_bytes();
    if let Some((place, change)) = input.damage {
        query.truncate(query.len() - 32);
        let place = usize::from(place) % query.len();
        query[place] ^= change;
        query.extend(pssr_engine::plan::Digest::of(&query).as_bytes());
    }
    // SAFETY: the query lasts.
    let answer = match unsafe { made(|out| pssr_answer_new(Some(store), bytes(&query), out)) } {
        Ok(answer) => answer,
        Err(status) => return assert!(status == PssrErrorFormat && input.damage.is_some()),
    };
    let shortfall = input.shortfall.unwrap_or(0).into();
    let (status, output) = take(&answer, &input.way, shortfall);
    match input.way {
        Way::Cancelled => assert!(status == PssrErrorCancelled || output.len() == 128),
        Way::Write | Way::WriteBatch if shortfall > 0 => assert_eq!(status, PssrErrorShortBuffer),
        _ => assert!(status == PssrOk && (input.damage.is_some() || output == sample.answers()[0])),
    }
    pssr_answer_free(Some(answer));
}

unsafe fn check_retrieval(input: &Input<'_>, sample: &Sample, manifest: &Manifest, store: &Store) {
    let names = sample.secret().files().iter().map(|file| format!("@{}\0", file.message() + 1));
    let names: Vec<_> = names.collect();
    let names: Vec<_> = names.iter().map(|name| name.as_ptr().cast()).collect();
    let shortfall = input.shortfall.unwrap_or(0).into();
    let mut files: Vec<_> =
        sample.files().iter().map(|file| vec![0; file.len().saturating_sub(shortfall)]).collect();
    let buffers: Vec<_> = files.iter_mut().map(|file| buffer(file)).collect();
    // SAFETY: all that is pointed to lasts until the end of the block.
    let status = unsafe {
        let plan = made(|out| pssr_plan_read(bytes(&sample.plan().to_bytes()), out)).unwrap();
        let request = made(|out| {
            pssr_request_draw(Some(&plan), Some(manifest), names.as_ptr(), names.len(), out)
        })
        .unwrap();
        let mut answers = Vec::new();
        for server in 0..given(|out| pssr_plan_servers(Some(&plan), out)).unwrap().count {
            let query = given(|out| pssr_request_query(Some(&request), server, out)).unwrap();
            let answer = made(|out| pssr_answer_new(Some(store), query, out)).unwrap();
            answers.push(take(&answer, &Way::Stream, 0).1);
        }
        let answers: Vec<_> = answers.iter().map(|answer| bytes(answer)).collect();
        pssr_request_decode(
            Some(&request),
            answers.as_ptr(),
            answers.len(),
            buffers.as_ptr(),
            buffers.len(),
        )
    };
    assert_eq!(status, if files == sample.files() { PssrOk } else { PssrErrorShortBuffer });
}

fn take(answer: &Answer, way: &Way, shortfall: usize) -> (Status, Vec<u8>) {
    let mut output = Vec::<u8>::new();
    if matches!(way, Way::Write | Way::WriteBatch | Way::Cancelled) {
        let price = given(|out| pssr_answer_price(Some(answer), out)).unwrap();
        let shortfall = if matches!(way, Way::Cancelled) { 0 } else { shortfall };
        output = vec![0; (price.bytes as usize).saturating_sub(shortfall)];
    }
    let room = buffer(&mut output);
    let context = (&raw mut output).cast();
    let batch = std::ptr::from_ref(answer);
    // SAFETY: each call uses either `room` or `context`, and both lead to `output`.
    let status = unsafe {
        match way {
            Way::Write => pssr_answer_write(Some(answer), room),
            Way::Stream => pssr_answer_stream(Some(answer), Some(append), context),
            Way::WriteBatch => pssr_answer_write_batch(&batch, &room, 1),
            Way::StreamBatch => pssr_answer_stream_batch(&batch, Some(append), &context, 1),
            Way::Cancelled => {
                assert_eq!(pssr_answer_cancel(Some(answer)), PssrOk);
                pssr_answer_write(Some(answer), room)
            }
        }
    };
    (status, output)
}

fn bytes(bytes: &[u8]) -> Bytes {
    Bytes { data: bytes.as_ptr().cast(), length: bytes.len() }
}

fn buffer(bytes: &mut [u8]) -> Buffer {
    let data = if bytes.is_empty() { null_mut() } else { bytes.as_mut_ptr().cast() };
    Buffer { data, capacity: bytes.len() }
}

fn given<T>(call: impl FnOnce(Option<&mut MaybeUninit<T>>) -> Status) -> Result<T, Status> {
    let mut out = MaybeUninit::uninit();
    match call(Some(&mut out)) {
        // SAFETY: a call that succeeds has set it.
        PssrOk => Ok(unsafe { out.assume_init() }),
        status => Err(status),
    }
}

fn made<T>(
    call: impl FnOnce(Option<&mut MaybeUninit<*mut T>>) -> Status,
) -> Result<Box<T>, Status> {
    // SAFETY: a handle is a box.
    given(call).map(|handle| unsafe { Box::from_raw(handle) })
}

unsafe extern "C" fn read(
    messages: *mut c_void,
    message: u32,
    offset: u64,
    to: *mut c_void,
    length: usize,
) -> c_int {
    // SAFETY: the context is the messages, and the buffer is as long as is claimed.
    unsafe {
        let from =
            &(&*messages.cast::<Vec<&[u8]>>())[message as usize][offset as usize..][..length];
        std::slice::from_raw_parts_mut(to.cast(), length).copy_from_slice(from);
    }
    0
}

unsafe extern "C" fn append(output: *mut c_void, from: *const c_void, length: usize) -> c_int {
    // SAFETY: the context is the output, and the bytes are as many as is claimed.
    unsafe {
        (*output.cast::<Vec<u8>>())
            .extend_from_slice(std::slice::from_raw_parts(from.cast(), length))
    };
    0
}
