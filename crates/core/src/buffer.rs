//! Memory for outputs.

use crate::error::{Error, Result};

/// A reusable buffer that starts on a cache line.
#[derive(Debug, Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    start: usize,
    length: usize,
}

impl Buffer {
    /// Makes the buffer `length` bytes long, and returns them. They may hold anything.
    #[inline]
    pub fn resized(&mut self, length: usize) -> &mut [u8] {
        if self.bytes.len() < length + 64 {
            self.bytes = vec![0; length + 64];
            self.start = self.bytes.as_ptr().align_offset(64);
        }
        self.length = length;
        &mut self.bytes[self.start..][..length]
    }

    /// The bytes that the last call of [`resized`](Self::resized) returned.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes[self.start..][..self.length]
    }
}

/// A vector of `length` zeros.
///
/// # Errors
///
/// Returns [`Error::Buffers`] where `vec!` would abort for lack of memory.
pub fn zeroed(length: u64) -> Result<Vec<u8>> {
    let fits = |length| Vec::<u8>::new().try_reserve_exact(length).is_ok();
    match usize::try_from(length) {
        Ok(length) if fits(length) => Ok(vec![0; length]),
        _ => Err(Error::Buffers(format!("{length} bytes do not fit in memory"))),
    }
}

/// Checks that `output` is exactly `needed` bytes long.
///
/// # Errors
///
/// Returns [`Error::Buffers`] if it is not.
#[inline]
pub fn check_room(output: &[u8], needed: u64) -> Result<()> {
    let room = output.len() as u64;
    if room != needed {
        return Err(Error::Buffers(format!(
            "the buffer has {room} bytes, and the output {needed}"
        )));
    }
    Ok(())
}
