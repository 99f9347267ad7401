//! `-`, which stands for standard input or output wherever a command reads or writes one file.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use crate::output::wrong_call;

pub(crate) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What to call an input in a message.
pub(crate) fn input_name(path: &Path) -> String {
    if is_dash(path) { "standard input".into() } else { path.display().to_string() }
}

pub(crate) fn open(path: &Path) -> Result<File> {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);

    if !is_dash(path) {
        return Ok(File::open(path)?);
    }
    if IS_TAKEN.swap(true, Ordering::Relaxed) {
        return Err(wrong_call("standard input can be read only once"));
    }
    Ok(as_file(io::stdin())?)
}

/// Standard output, for bytes that are no text. `io::stdout` would search them for line ends.
pub(crate) fn binary_output() -> Result<File> {
    if io::stdout().is_terminal() {
        return Err(wrong_call("this output is binary; send it to a file or a pipe"));
    }
    Ok(as_file(io::stdout())?)
}

/// Where a command's report goes: to `out`, unless one of its `outputs` has taken standard output.
pub(crate) fn report_beside<'a, 'p>(
    outputs: impl IntoIterator<Item = &'p PathBuf>,
    out: &'a mut dyn Write,
) -> Result<Box<dyn Write + 'a>> {
    match outputs.into_iter().filter(|path| is_dash(path)).count() {
        0 => Ok(Box::new(out)),
        1 => Ok(Box::new(io::stderr())),
        _ => Err(wrong_call("only one output can be standard output")),
    }
}

#[cfg(unix)]
fn as_file(stream: impl std::os::fd::AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

#[cfg(windows)]
fn as_file(stream: impl std::os::windows::io::AsHandle) -> io::Result<File> {
    stream.as_handle().try_clone_to_owned().map(File::from)
}
