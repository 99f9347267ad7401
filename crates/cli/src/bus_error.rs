//! Reports which file was at fault when reading a mapped file kills the process.
//!
//! Reading a part of a mapped file that has been cut off, or that the disk cannot deliver, raises
//! `SIGBUS`. The read cannot go on, so the handler says which file it was, and exits with status 1.

use std::ops::Range;
use std::sync::OnceLock;

/// A list that only grows, so that the handler can walk it without a lock.
static MAPPINGS: OnceLock<Box<Mapping>> = OnceLock::new();

#[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has the handler"))]
struct Mapping {
    addresses: Range<usize>,
    /// The error message. It is built in advance, because the handler may not allocate.
    message: String,
    next: OnceLock<Box<Mapping>>,
}

/// Records that `bytes` are mapped from the file `name`, so that the handler can name it.
pub(crate) fn watch(bytes: &[u8], name: &str) {
    let Range { start, end } = bytes.as_ptr_range();
    let name = pssr_plan::printable(name);
    let mut mapping = Box::new(Mapping {
        addresses: start.addr()..end.addr(),
        message: format!(
            "error: {name}: the file was cut short while it was being read, or its disk failed\n"
        ),
        next: OnceLock::new(),
    });
    let mut slot = &MAPPINGS;
    while let Err(unplaced) = slot.set(mapping) {
        mapping = unplaced;
        slot = &slot.wait().next;
    }
}

/// Returns the message for a fault at `address`. Addresses are reused, so the latest mapping that held it wins.
#[cfg(unix)]
fn message_for(address: usize) -> &'static str {
    let mut message = "error: a file was cut short while it was being read, or its disk failed\n";
    let mut slot = &MAPPINGS;
    while let Some(mapping) = slot.get() {
        if mapping.addresses.contains(&address) {
            message = &mapping.message;
        }
        slot = &mapping.next;
    }
    message
}

#[cfg(unix)]
#[allow(unsafe_code)]
pub(crate) fn install_handler() {
    extern "C" fn report(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
        // SAFETY: with `SA_SIGINFO` the system passes valid details. A handler may call `write` and
        // `_exit`, and `message_for` only reads atomics and memory that is never freed.
        unsafe {
            let message = message_for((*info).si_addr().addr());
            libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
            libc::_exit(1);
        }
    }

    // SAFETY: all zeros is a valid `sigaction`, and `report` has the form that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = report as *const () as libc::sighandler_t;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGBUS, &action, std::ptr::null_mut());
    }
}

#[cfg(not(unix))]
pub(crate) fn install_handler() {}
