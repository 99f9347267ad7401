//! What servers and clients both know of a store.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use pssr_engine::Mapped;
use pssr_engine::plan::{self, Field};

use crate::pointers::{self, Bytes, create, give, given};
use crate::status::Status;

/// A store's public names, lengths and hashes.
#[derive(Debug)]
pub struct Manifest(pub(crate) plan::Manifest);

/// Copies a manifest, as `pssr manifest` writes it, and checks all of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_manifest_read(
    file: Bytes,
    out: Option<&mut MaybeUninit<*mut Manifest>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the bytes during this call.
        let file = unsafe { file.get("file") }?;
        Ok(Manifest(plan::Manifest::from_bytes(file.to_vec())?))
    })
}

/// Maps a manifest's file, and checks all of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_manifest_open(
    path: *const c_char,
    out: Option<&mut MaybeUninit<*mut Manifest>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the text.
        let path = unsafe { pointers::path(path) }?;
        Ok(Manifest(plan::Manifest::from_bytes(Mapped::open(path)?)?))
    })
}

/// Hashes `count` messages of any bytes. Their `names` are distinct relative paths.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_manifest_describe(
    names: *const *const c_char,
    messages: *const Bytes,
    count: usize,
    out: Option<&mut MaybeUninit<*mut Manifest>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the names during this call.
        let names = unsafe { pointers::names(names, count) }?;
        // SAFETY: and for the messages.
        let messages = unsafe { pointers::byte_lists(messages, count, "messages") }?;
        let named: Vec<_> = names.into_iter().zip(messages).collect();
        Ok(Manifest(plan::Manifest::describe(Field::GF256, &named)?))
    })
}

/// Hashes `records` that lie end to end, and are named 1, 2, ... The last may be short.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_manifest_describe_records(
    records: Bytes,
    record_length: usize,
    out: Option<&mut MaybeUninit<*mut Manifest>>,
) -> Status {
    create(out, || {
        // SAFETY: the caller vouches for the bytes during this call.
        let records = unsafe { records.get("records") }?;
        Ok(Manifest(plan::Manifest::describe_records(Field::GF256, record_length, records)?))
    })
}

/// The manifest as a file, to publish. The bytes last until the manifest is freed.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_manifest_bytes(
    manifest: Option<&Manifest>,
    out: Option<&mut MaybeUninit<Bytes>>,
) -> Status {
    give(out, || Ok(Bytes::of(given(manifest, "manifest")?.0.as_bytes())))
}

/// Frees a manifest.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_manifest_free(manifest: Option<Box<Manifest>>) {
    drop(manifest);
}
