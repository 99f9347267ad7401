//! One retrieval of a client's: its queries, and the decoding of their answers.

use std::ffi::{CString, c_char};
use std::fmt;
use std::mem::MaybeUninit;

use pssr_engine::Decoder;
use pssr_engine::plan::{BoundPlan, Demand, Query, Secret};

use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::pointers::{self, Buffer, Bytes, create, give, given};
use crate::status::{Failure, Result, Status, guard};

/// A fresh query for each server, and the secret that decodes their answers.
pub struct Request {
    queries: Vec<Vec<u8>>,
    secret: Secret,
    names: Vec<CString>,
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").finish_non_exhaustive()
    }
}

/// One of the files that a request decodes.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct File {
    /// Its name in the store, which lasts until the request is freed.
    pub name: *const c_char,
    /// Its length.
    pub length: u64,
}

impl Request {
    fn draw(bound: &BoundPlan<'_>, demand: &Demand) -> Result<Self> {
        let retrieval = bound.draw(demand)?;
        let secret = retrieval.secret().clone();
        let names = secret.files().iter().map(|file| CString::new(file.name()).unwrap_or_default());
        Ok(Self {
            queries: retrieval.queries().iter().map(Query::to_bytes).collect(),
            names: names.collect(),
            secret,
        })
    }
}

/// Draws queries for `count` files, which must be part of one set of the plan's family.
///
/// How long this takes, and whether it fails, depend on the names. So no server may be able to time it: fetch
/// the plan and the manifest at some other time than just before, and decode after closing every connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_request_draw(
    plan: Option<&Plan>,
    manifest: Option<&Manifest>,
    names: *const *const c_char,
    count: usize,
    out: Option<&mut MaybeUninit<*mut Request>>,
) -> Status {
    create(out, || {
        let bound = given(plan, "plan")?.0.bind(&given(manifest, "manifest")?.0)?;
        // SAFETY: the caller vouches for the names during this call.
        let names = unsafe { pointers::names(names, count) }?;
        Request::draw(&bound, &bound.demand(&names)?)
    })
}

/// The same for the set with this `label`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_request_draw_set(
    plan: Option<&Plan>,
    manifest: Option<&Manifest>,
    label: *const c_char,
    out: Option<&mut MaybeUninit<*mut Request>>,
) -> Status {
    create(out, || {
        let bound = given(plan, "plan")?.0.bind(&given(manifest, "manifest")?.0)?;
        // SAFETY: the caller vouches for the text.
        let label = unsafe { pointers::text(label, "label") }?;
        Request::draw(&bound, &bound.demand_for_label(label)?)
    })
}

/// The query for one `server`, counted from 0. No other may see it. It lasts until the request is freed.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_query(
    request: Option<&Request>,
    server: u32,
    out: Option<&mut MaybeUninit<Bytes>>,
) -> Status {
    give(out, || {
        Ok(Bytes::of(item(&given(request, "request")?.queries, server as usize, "servers")?))
    })
}

/// How many files the request decodes.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_file_count(
    request: Option<&Request>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    give(out, || Ok(given(request, "request")?.names.len()))
}

/// The file at `index`. Files are in the order of the store, whatever that of the names was.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_file(
    request: Option<&Request>,
    index: usize,
    out: Option<&mut MaybeUninit<File>>,
) -> Status {
    give(out, || {
        let request = given(request, "request")?;
        let name = item(&request.names, index, "files")?.as_ptr();
        Ok(File { name, length: request.secret.files()[index].length() })
    })
}

/// Decodes each file to the start of its buffer, and checks its hash. `answers` may be in any order, and those
/// of spare servers may be left out. After an error the buffers hold nothing of use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_request_decode(
    request: Option<&Request>,
    answers: *const Bytes,
    answer_count: usize,
    files: *const Buffer,
    file_count: usize,
) -> Status {
    guard(|| {
        let secret = &given(request, "request")?.secret;
        let wanted = secret.files();
        if file_count != wanted.len() {
            return Err(Failure::argument(format!(
                "{file_count} buffers for {} files",
                wanted.len()
            )));
        }
        // SAFETY: the caller vouches for the answers during this call.
        let answers = unsafe { pointers::byte_lists(answers, answer_count, "answers") }?;
        // SAFETY: and for the array of buffers.
        let buffers = unsafe { pointers::array(files, file_count, "files") }?;
        let mut outputs = Vec::new();
        for (file, buffer) in wanted.iter().zip(buffers) {
            // SAFETY: and for each buffer, which overlaps nothing else.
            outputs.push(unsafe { buffer.first(file.length()) }?);
        }
        Ok(Decoder::new(secret, &answers)?.write_into(&mut outputs)?)
    })
}

/// Frees a request.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_free(request: Option<Box<Request>>) {
    drop(request);
}

fn item<'a, T>(items: &'a [T], index: usize, what: &str) -> Result<&'a T> {
    let count = items.len();
    items.get(index).ok_or_else(|| {
        Failure::argument(format!("{index} is past the {count} {what}, which count from 0"))
    })
}
