//! Turns C's pointers into references, or into an error where they are null.

use std::borrow::Cow;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::io;
use std::mem::MaybeUninit;
use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use crate::status::{Failure, Result, Status, guard};

/// Bytes to read. `data` may be null if `length` is 0.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Bytes {
    /// The first byte.
    pub data: *const c_void,
    /// How many bytes there are.
    pub length: usize,
}

/// Room to write into. `data` may be null if `capacity` is 0.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Buffer {
    /// The first byte.
    pub data: *mut c_void,
    /// How many bytes there is room for.
    pub capacity: usize,
}

impl Bytes {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self { data: bytes.as_ptr().cast(), length: bytes.len() }
    }

    /// The bytes must stay as they are for `'a`.
    pub(crate) unsafe fn get<'a>(self, name: &str) -> Result<&'a [u8]> {
        // SAFETY: the caller vouches for them.
        unsafe { array(self.data.cast(), self.length, name) }
    }
}

impl Buffer {
    /// Returns the buffer's first `needed` bytes. Nothing else may use them for `'a`.
    pub(crate) unsafe fn first<'a>(self, needed: u64) -> Result<&'a mut [u8]> {
        let capacity = self.capacity;
        if (capacity as u64) < needed {
            let cause = format!("a buffer has room for {capacity} bytes, and {needed} are needed");
            return Err(Failure::new(Status::PssrErrorShortBuffer, cause));
        }
        if needed == 0 {
            return Ok(&mut []);
        }
        check_array(self.data.cast::<u8>(), needed as usize, "a buffer")?;
        // SAFETY: it is not null, and the caller vouches for its capacity.
        Ok(unsafe { std::slice::from_raw_parts_mut(self.data.cast(), needed as usize) })
    }
}

pub(crate) fn given<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| Failure::argument(format!("{name} is null")))
}

/// Unless it is null, `first` must lead to `count` items that stay as they are for `'a`.
pub(crate) unsafe fn array<'a, T>(first: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    if count == 0 {
        return Ok(&[]);
    }
    check_array(first, count, name)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    Ok(unsafe { std::slice::from_raw_parts(first, count) })
}

fn check_array<T>(first: *const T, count: usize, name: &str) -> Result<()> {
    if count > isize::MAX as usize / size_of::<T>() {
        return Err(Failure::argument(format!("{name} is longer than memory")));
    }
    given((!first.is_null()).then_some(()), name)
}

/// The bytes of each of `count` items, as for [`array`].
pub(crate) unsafe fn byte_lists<'a>(
    first: *const Bytes,
    count: usize,
    name: &str,
) -> Result<Vec<&'a [u8]>> {
    // SAFETY: the caller vouches for the array, and for each item.
    unsafe { array(first, count, name)?.iter().map(|bytes| bytes.get(name)).collect() }
}

/// Unless it is null, `text` must end in a zero byte.
unsafe fn c_text<'a>(text: *const c_char, name: &str) -> Result<&'a CStr> {
    check_array(text, 1, name)?;
    // SAFETY: it is not null, and the caller vouches for its end.
    Ok(unsafe { CStr::from_ptr(text) })
}

/// As for [`c_text`].
pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the caller vouches for it.
    let text = unsafe { c_text(text, name) }?;
    text.to_str().map_err(|_| Failure::argument(format!("{name} is not UTF-8")))
}

/// As for [`c_text`]. It is for text from a server, so bytes that are not UTF-8 are replaced and not refused.
pub(crate) unsafe fn lossy_text<'a>(text: *const c_char, name: &str) -> Result<Cow<'a, str>> {
    // SAFETY: the caller vouches for it.
    Ok(unsafe { c_text(text, name) }?.to_string_lossy())
}

/// Each of `count` texts, as for [`array`].
pub(crate) unsafe fn names<'a>(first: *const *const c_char, count: usize) -> Result<Vec<&'a str>> {
    // SAFETY: the caller vouches for the array, and for each text.
    unsafe { array(first, count, "names")?.iter().map(|&name| text(name, "a name")).collect() }
}

/// As for [`c_text`].
pub(crate) unsafe fn path<'a>(path: *const c_char) -> Result<&'a Path> {
    #[cfg(unix)]
    // SAFETY: the caller vouches for it.
    let path: &std::ffi::OsStr =
        std::os::unix::ffi::OsStrExt::from_bytes(unsafe { c_text(path, "path") }?.to_bytes());
    #[cfg(not(unix))]
    // SAFETY: the caller vouches for it.
    let path = unsafe { text(path, "path") }?;
    Ok(Path::new(path))
}

/// Locks a handle that changes. If a panic has left it half changed, every later call on it fails.
pub(crate) fn lock<T>(handle: &Mutex<T>) -> Result<MutexGuard<'_, T>> {
    handle.lock().map_err(|_| Failure::internal())
}

/// The variant of the enum `name` that has this `number`, where `variants` lists them in order from 0. Enums come
/// in as numbers, since C can pass any value, and Rust must never hold one that is no variant.
pub(crate) fn variant<T: Copy>(variants: &[T], number: u32, name: &str) -> Result<T> {
    let unknown = || Failure::argument(format!("{number} is no {name}"));
    variants.get(number as usize).copied().ok_or_else(unknown)
}

/// Runs the body of a call that returns a value through `out`.
pub(crate) fn give<T>(
    out: Option<&mut MaybeUninit<T>>,
    make: impl FnOnce() -> Result<T>,
) -> Status {
    guard(|| {
        given(out, "out")?.write(make()?);
        Ok(())
    })
}

/// Runs the body of a call that returns a new handle through `out`, or null if it fails.
pub(crate) fn create<T>(
    out: Option<&mut MaybeUninit<*mut T>>,
    make: impl FnOnce() -> Result<T>,
) -> Status {
    guard(|| {
        let out = given(out, "out")?.write(std::ptr::null_mut());
        *out = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// A pointer from the caller, which is passed back to a callback on any thread.
#[derive(Clone, Copy)]
pub(crate) struct Context(pub(crate) *mut c_void);

// SAFETY: it is never read here, and the header tells the caller on which threads it comes back.
unsafe impl Send for Context {}
// SAFETY: as above.
unsafe impl Sync for Context {}

pub(crate) fn callback_outcome(code: c_int) -> io::Result<()> {
    if code == 0 { Ok(()) } else { Err(io::Error::other(format!("the callback returned {code}"))) }
}
