//! `-`, which stands for standard input or output wherever a command reads or writes one file.
//!
//! A path such as `/dev/stdout` or `/dev/fd/3` names a stream too. The file behind it belongs to the
//! shell, which may have opened it to append, so it is written to and never replaced.

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};

use crate::output::wrong_call;

pub(crate) fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

pub(crate) fn is_standard_output(path: &Path) -> bool {
    is_dash(path) || descriptor_of(path) == Some(1)
}

/// Whether the output `path` is a stream that this process inherited, and no file of its own.
pub(crate) fn is_inherited(path: &Path) -> bool {
    is_dash(path) || descriptor_of(path).is_some()
}

/// The number of the open file descriptor that `path` names, directly or through symbolic links.
fn descriptor_of(path: &Path) -> Option<u32> {
    const MOST_LINKS: usize = 8;
    let descriptors = Path::new("/dev/fd").canonicalize().ok()?;
    let mut path = std::path::absolute(path).ok()?;
    for _ in 0..MOST_LINKS {
        let folder = path.parent()?.canonicalize().ok()?;
        if folder == descriptors {
            return path.file_name()?.to_str()?.parse().ok();
        }
        path = folder.join(path.read_link().ok()?);
    }
    None
}

/// Whether standard input is a pipe or a file, and neither a terminal nor `/dev/null`.
pub(crate) fn is_input_piped() -> bool {
    #[cfg(unix)]
    if let Ok(metadata) = as_file(io::stdin()).and_then(|file| file.metadata()) {
        return !std::os::unix::fs::FileTypeExt::is_char_device(&metadata.file_type());
    }
    !io::stdin().is_terminal()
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

/// Opens an output that [is inherited](is_inherited). `io::stdout` would search the bytes for line ends.
pub(crate) fn inherited_output(path: &Path) -> Result<File> {
    Ok(match descriptor_of(path) {
        None | Some(1) => as_file(io::stdout())?,
        Some(2) => as_file(io::stderr())?,
        Some(_) => {
            File::options().append(true).open(path).with_context(|| path.display().to_string())?
        }
    })
}

/// Opens an inherited output for bytes that are no text.
pub(crate) fn binary_stream(path: &Path) -> Result<File> {
    let output = inherited_output(path)?;
    if output.is_terminal() {
        return Err(wrong_call("this output is binary; send it to a file or a pipe"));
    }
    Ok(output)
}

/// Opens standard output for bytes that are no text.
pub(crate) fn binary_output() -> Result<File> {
    binary_stream(Path::new("-"))
}

/// Where a command's report goes: to `out`, unless one of its `outputs` has taken standard output.
pub(crate) fn report_beside<'a, 'p>(
    outputs: impl IntoIterator<Item = &'p PathBuf>,
    out: &'a mut dyn Write,
) -> Result<Box<dyn Write + 'a>> {
    match outputs.into_iter().filter(|path| is_standard_output(path)).count() {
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
