//! Where a server's bytes are: in a store's file, in its own buffers, or behind a callback.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::{fmt, io};

use pssr_engine::{Slices, Source, Spaced, plan};

use crate::manifest::Manifest;
use crate::pointers::{self, Bytes, Context, callback_outcome, create, given};
use crate::status::Status;

/// The messages that queries are answered from.
pub struct Store(pub(crate) Arc<dyn Source>);

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(self.0.manifest()).finish()
    }
}

/// Fills all of `buffer` from `offset` in a message, and returns 0. It is called on several threads at once,
/// and never for bytes outside the message.
pub type ReadCallback = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        message: u32,
        offset: u64,
        buffer: *mut c_void,
        length: usize,
    ) -> c_int,
>;

/// Maps a store that `pssr pack` or `pssr catalog` wrote. Replace its file only by renaming: if it is cut short
/// during an answer, the process gets SIGBUS.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_store_open(
    path: *const c_char,
    out: Option<&mut MaybeUninit<*mut Store>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the text.
        let path = unsafe { pointers::path(path) }?;
        Ok(Store(Arc::new(pssr_engine::Store::open(path)?)))
    })
}

/// Answers from one buffer for each message of `manifest`. The buffers are neither copied nor hashed, and must stay
/// unchanged until the store and all its answers are freed. The array that lists them need not.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_store_from_buffers(
    manifest: Option<&Manifest>,
    messages: *const Bytes,
    count: usize,
    out: Option<&mut MaybeUninit<*mut Store>>,
) -> Status {
    create(out, || {
        let manifest = given(manifest, "manifest")?.0.clone();
        // SAFETY: the caller keeps the messages for as long as anything here can read them.
        let messages = unsafe { pointers::byte_lists(messages, count, "messages") }?;
        Ok(Store(Arc::new(Slices::new(manifest, messages)?)))
    })
}

/// Does the same as `pssr_store_from_buffers` for a manifest of records, of which one starts every `stride` bytes
/// in `records`. On small records that is many times faster.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_store_from_records(
    manifest: Option<&Manifest>,
    records: Bytes,
    stride: usize,
    out: Option<&mut MaybeUninit<*mut Store>>,
) -> Status {
    create(out, || {
        let manifest = given(manifest, "manifest")?.0.clone();
        // SAFETY: the caller keeps the records for as long as anything here can read them.
        let bytes = unsafe { records.get("records") }?;
        Ok(Store(Arc::new(Spaced::new(manifest, bytes, stride)?)))
    })
}

/// Answers by calling `read`. Its `context` must last until the store and all its answers are freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_store_from_reader(
    manifest: Option<&Manifest>,
    read: ReadCallback,
    context: *mut c_void,
    out: Option<&mut MaybeUninit<*mut Store>>,
) -> Status {
    create(out, || {
        let manifest = given(manifest, "manifest")?.0.clone();
        let read = given(read, "read")?;
        Ok(Store(Arc::new(Reader { manifest, read, context: Context(context) })))
    })
}

/// A new handle for the store's manifest.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_store_manifest(
    store: Option<&Store>,
    out: Option<&mut MaybeUninit<*mut Manifest>>,
) -> Status {
    create(out, || Ok(Manifest(given(store, "store")?.0.manifest().clone())))
}

/// Frees a store. Its answers still work.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_store_free(store: Option<Box<Store>>) {
    drop(store);
}

struct Reader {
    manifest: plan::Manifest,
    read: unsafe extern "C" fn(*mut c_void, u32, u64, *mut c_void, usize) -> c_int,
    context: Context,
}

impl Source for Reader {
    fn manifest(&self) -> &plan::Manifest {
        &self.manifest
    }

    fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Self { read, context, .. } = *self;
        // SAFETY: the buffer is ours, and the caller vouched for the callback and its context.
        callback_outcome(unsafe {
            read(context.0, message, offset, buffer.as_mut_ptr().cast(), buffer.len())
        })
    }
}
