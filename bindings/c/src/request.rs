//! One retrieval of a client's: its queries, and the decoding of their answers.
//!
//! A server can time the pause before its query. So a request draws the queries at once, by the same steps
//! for every demand, and works out the secret only when it is first needed.

use std::ffi::{CString, c_char};
use std::fmt;
use std::mem::MaybeUninit;
use std::sync::{Arc, LazyLock};

use pssr_engine::Decoder;
use pssr_engine::plan::{BoundPlan, Pending, PreparedDemand, Query, Secret};

use crate::demand::Demand;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::pointers::{self, Buffer, Bytes, create, give, given};
use crate::status::{Failure, Result, Status, guard};

/// A fresh query for each server, and the secret that decodes their answers.
pub struct Request {
    queries: Vec<Vec<u8>>,
    /// Until it is worked out, it borrows from `_borrowed`. It stands first so that it is dropped first.
    decoding: LazyLock<Result<Decoding>, Box<dyn FnOnce() -> Result<Decoding> + Send>>,
    _borrowed: Arc<(BoundPlan<'static>, Arc<PreparedDemand>)>,
}

/// The part of a request that takes a time that depends on the demand.
struct Decoding {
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
    fn begin(bound: BoundPlan<'_>, prepared: Arc<PreparedDemand>) -> Result<Self> {
        let borrowed = Arc::new((bound.into_owned(), prepared));
        // SAFETY: what an `Arc` holds never moves. The references end up in `decoding` alone, and the request
        // keeps the `Arc` until that has been dropped.
        let (bound, prepared): &'static (BoundPlan<'_>, _) = unsafe { &*Arc::as_ptr(&borrowed) };
        let pending = bound.begin(prepared)?;
        Ok(Self {
            queries: pending.queries().iter().map(Query::to_bytes).collect(),
            decoding: LazyLock::new(Box::new(move || Decoding::new(pending))),
            _borrowed: borrowed,
        })
    }

    fn decoding(&self) -> Result<&Decoding> {
        self.decoding.as_ref().map_err(Failure::clone)
    }
}

impl Decoding {
    fn new(pending: Pending<'_>) -> Result<Self> {
        let secret = pending.finish()?.secret().clone();
        let names = secret.files().iter().map(|file| CString::new(file.name()).unwrap_or_default());
        Ok(Self { names: names.collect(), secret })
    }
}

/// Draws queries for `demand`, whose answers have the same sizes in every draw. This is the call to use where a
/// server can time you, as when you have just fetched the plan or the manifest from it.
///
/// It takes the same steps for every demand, and succeeds even for one that the plan does not serve. Send every
/// query, read every answer to its end, and close every connection. Only then call `pssr_request_file_count`,
/// `pssr_request_file` or `pssr_request_decode`: the first of them takes a time that depends on the demand, and
/// they all fail with `PSSR_ERROR_DEMAND` if it is not served.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_begin(
    plan: Option<&Plan>,
    manifest: Option<&Manifest>,
    demand: Option<&Demand>,
    out: Option<&mut MaybeUninit<*mut Request>>,
) -> Status {
    create(out, || {
        let bound = given(plan, "plan")?.0.bind(&given(manifest, "manifest")?.0)?;
        Request::begin(bound, Arc::clone(&given(demand, "demand")?.0))
    })
}

/// Prepares the demand for `count` files and begins its request, but fails at once unless they are part of one
/// set of the plan's family.
///
/// A server that can time this call may learn the number and the length of the names, and whether it failed.
/// `pssr_request_begin` shows neither.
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
        let demand = bound.demand(&names)?;
        let prepared = if names.len() <= bound.plan().family().demand_size() as usize {
            PreparedDemand::names(&names)
        } else {
            // Some file is named twice, and a prepared demand has room for no more names than a set has members.
            let retrieval = bound.draw(&demand)?;
            let files = retrieval.secret().files();
            PreparedDemand::names(&files.iter().map(|file| file.name()).collect::<Vec<_>>())
        };
        Request::begin(bound, Arc::new(prepared))
    })
}

/// Does the same as `pssr_request_draw`, for the set with this `label`.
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
        bound.demand_for_label(label)?;
        Request::begin(bound, Arc::new(PreparedDemand::label(label)))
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

/// How many files the request decodes. Call this, like the next two, only once every connection is closed.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_file_count(
    request: Option<&Request>,
    out: Option<&mut MaybeUninit<usize>>,
) -> Status {
    give(out, || Ok(given(request, "request")?.decoding()?.names.len()))
}

/// The file at `index`. Files are in the order of the store, whatever that of the names was.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_request_file(
    request: Option<&Request>,
    index: usize,
    out: Option<&mut MaybeUninit<File>>,
) -> Status {
    give(out, || {
        let Decoding { secret, names } = given(request, "request")?.decoding()?;
        let name = item(names, index, "files")?.as_ptr();
        Ok(File { name, length: secret.files()[index].length() })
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
        let secret = &given(request, "request")?.decoding()?.secret;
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

#[cfg(test)]
mod tests {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::cell::Cell;
    use std::ffi::CStr;

    use pssr_engine::plan::{self, Family, Field};

    use super::*;

    thread_local! {
        static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
    }

    /// No test is timed, so the allocations of a thread stand for its work.
    struct Counting;

    // SAFETY: the system's allocator does all the work.
    unsafe impl GlobalAlloc for Counting {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            ALLOCATIONS.set(ALLOCATIONS.get() + 1);
            // SAFETY: the caller vouches for the layout.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
            // SAFETY: the caller vouches that it came from `alloc`.
            unsafe { System.dealloc(pointer, layout) }
        }
    }

    #[global_allocator]
    static ALLOCATOR: Counting = Counting;

    /// `a` is a set by itself, and `b` is part of one that takes many more steps to decode.
    fn uneven_plan() -> (Plan, Manifest) {
        let names = ["a", "b", "c", "d", "e", "f"];
        let manifest = plan::Manifest::describe(Field::GF256, &names.map(|name| (name, name)));
        let family = Family::from_sets([&names[..1], &names[1..]]).unwrap();
        (Plan(plan::Plan::layered(family, 4).unwrap()), Manifest(manifest.unwrap()))
    }

    fn allocations(draw: impl Fn(Option<&mut MaybeUninit<*mut Request>>) -> Status) -> u64 {
        let mut request = MaybeUninit::uninit();
        let before = ALLOCATIONS.get();
        assert_eq!(draw(Some(&mut request)), Status::PssrOk);
        let count = ALLOCATIONS.get() - before;
        // SAFETY: the call succeeded, and so gave a handle.
        pssr_request_free(Some(unsafe { Box::from_raw(request.assume_init()) }));
        count
    }

    #[test]
    fn a_draw_does_the_same_work_for_a_small_set_and_a_large_one() {
        let (plan, manifest) = uneven_plan();
        let of_name = |name: &CStr| {
            // SAFETY: there is one name, which ends in a zero byte.
            allocations(|out| unsafe {
                pssr_request_draw(Some(&plan), Some(&manifest), &name.as_ptr(), 1, out)
            })
        };
        assert_eq!(of_name(c"a"), of_name(c"b"));
    }

    #[test]
    fn beginning_does_the_same_work_for_every_demand_served_or_not() {
        let (plan, manifest) = uneven_plan();
        let of_names = |names: &[&str]| {
            let demand = Demand(Arc::new(PreparedDemand::names(names)));
            allocations(|out| pssr_request_begin(Some(&plan), Some(&manifest), Some(&demand), out))
        };
        for names in [&["b", "c", "f"][..], &["a", "b"], &["absent"], &[]] {
            assert_eq!(of_names(names), of_names(&["a"]), "{names:?}");
        }
    }
}
