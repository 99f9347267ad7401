//! Where a server's messages come from.

use std::io;
use std::sync::Arc;

use pssr_plan::Manifest;

use crate::error::{Error, Result};

/// Where a server's messages come from. Implement [`slice`](Self::slice) for bytes in memory,
/// [`read_at`](Self::read_at) for the rest, or both.
///
/// ```
/// use std::fs::File;
/// use std::io;
/// use std::os::unix::fs::FileExt;
///
/// # use pssr_core::source::Source;
/// # use pssr_plan::Manifest;
/// #
///
/// /// One open file a message. If one is truncated, the answer fails and the process lives.
/// struct OpenFiles(Manifest, Vec<File>);
///
/// impl Source for OpenFiles {
///     fn manifest(&self) -> &Manifest {
///         &self.0
///     }
///
///     fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
///         self.1[message as usize].read_exact_at(buffer, offset)
///     }
/// }
/// ```
pub trait Source: Send + Sync {
    /// What the messages are. The engine asks for no message and no byte outside it.
    fn manifest(&self) -> &Manifest;

    /// The whole message, exactly as long as the manifest says, if it is in memory or mapped.
    fn slice(&self, _message: u32) -> Option<&[u8]> {
        None
    }

    /// All the messages at once, if they are records that lie evenly spaced in memory. Implementing this makes
    /// small records many times faster to answer. They must be the same bytes that [`slice`](Self::slice) gives.
    fn records(&self) -> Option<Records<'_>> {
        None
    }

    /// Fails if the bytes are no longer those of the manifest, or can no longer be read safely. A
    /// server asks before and during each answer, so it must be quick.
    fn check_intact(&self) -> io::Result<()> {
        Ok(())
    }

    /// Fills `buffer` from `offset` in a message that has no slice.
    fn read_at(&self, _message: u32, _offset: u64, _buffer: &mut [u8]) -> io::Result<()> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "the source has no bytes for it"))
    }
}

/// Messages that start at even distances in one slice, and have one length, except perhaps the last.
#[derive(Debug, Clone, Copy)]
pub struct Records<'a> {
    bytes: &'a [u8],
    stride: usize,
    record_bytes: usize,
    /// The records that are not short.
    whole_count: u32,
}

impl<'a> Records<'a> {
    /// The records of `manifest`, of which one starts every `stride` bytes in `bytes`. Returns `None` if the
    /// manifest is not one of records, or if they do not fit.
    #[inline]
    pub fn new(manifest: &Manifest, bytes: &'a [u8], stride: usize) -> Option<Self> {
        let record_bytes = usize::try_from(manifest.record_bytes()?).ok()?;
        let last = manifest.messages() - 1;
        let last_bytes = manifest.length(last) as usize;
        let end = stride.checked_mul(last as usize)?.checked_add(last_bytes)?;
        let whole_count = last + u32::from(last_bytes == record_bytes);
        (record_bytes <= stride && end <= bytes.len()).then_some(Self {
            bytes,
            stride,
            record_bytes,
            whole_count,
        })
    }
}

/// These are for the engine, and may change in any release.
#[doc(hidden)]
impl<'a> Records<'a> {
    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    #[inline]
    pub fn record_bytes(&self) -> usize {
        self.record_bytes
    }

    #[inline]
    pub fn whole_count(&self) -> u32 {
        self.whole_count
    }

    /// Returns the bytes from the start of a record to the end of the slice.
    #[inline]
    pub fn bytes_from(&self, message: u32) -> &'a [u8] {
        &self.bytes[message as usize * self.stride..]
    }

    /// Returns a record, unless it is the short last one.
    #[inline]
    pub fn get(&self, message: u32) -> Option<&'a [u8]> {
        (message < self.whole_count).then(|| &self.bytes_from(message)[..self.record_bytes])
    }
}

macro_rules! forward_source {
    ($($pointer:ty),*) => {$(
        impl<S: Source + ?Sized> Source for $pointer {
            fn manifest(&self) -> &Manifest {
                (**self).manifest()
            }

            #[inline]
            fn slice(&self, message: u32) -> Option<&[u8]> {
                (**self).slice(message)
            }

            #[inline]
            fn records(&self) -> Option<Records<'_>> {
                (**self).records()
            }

            fn check_intact(&self) -> io::Result<()> {
                (**self).check_intact()
            }

            fn read_at(&self, message: u32, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
                (**self).read_at(message, offset, buffer)
            }
        }
    )*};
}

forward_source!(&S, Arc<S>);

/// Messages that a program already holds, at any alignment: vectors, slices or its own mappings.
#[derive(Debug, Clone)]
pub struct Slices<T> {
    manifest: Manifest,
    messages: Vec<T>,
}

impl<T: AsRef<[u8]>> Slices<T> {
    /// Checks that `messages` are as many and as long as `manifest` says. They are not hashed.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Buffers`] if that check fails.
    pub fn new(manifest: Manifest, messages: impl IntoIterator<Item = T>) -> Result<Self> {
        let messages: Vec<T> = messages.into_iter().collect();
        let lengths = (0..manifest.messages()).map(|message| manifest.length(message));
        if !lengths.eq(messages.iter().map(|message| message.as_ref().len() as u64)) {
            return Err(Error::Buffers(
                "the slices are not as many or as long as the manifest says".into(),
            ));
        }
        Ok(Self { manifest, messages })
    }
}

impl<T: AsRef<[u8]> + Send + Sync> Source for Slices<T> {
    fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    #[inline]
    fn slice(&self, message: u32) -> Option<&[u8]> {
        self.messages.get(message as usize).map(T::as_ref)
    }
}

/// Records that a program already holds in one buffer, at even distances.
#[derive(Debug, Clone)]
pub struct Spaced<T> {
    manifest: Manifest,
    bytes: T,
    stride: usize,
}

impl<T: AsRef<[u8]>> Spaced<T> {
    /// Checks that `manifest` is one of records, and that `bytes` have room for one every `stride`. They are
    /// not hashed.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Buffers`] if that check fails.
    pub fn new(manifest: Manifest, bytes: T, stride: usize) -> Result<Self> {
        if Records::new(&manifest, bytes.as_ref(), stride).is_none() {
            let cause = "the manifest is not one of records that fit the buffer at that stride";
            return Err(Error::Buffers(cause.into()));
        }
        Ok(Self { manifest, bytes, stride })
    }
}

impl<T: AsRef<[u8]> + Send + Sync> Source for Spaced<T> {
    fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    #[inline]
    fn slice(&self, message: u32) -> Option<&[u8]> {
        let from_start = self.bytes.as_ref().get(self.stride.checked_mul(message as usize)?..)?;
        from_start.get(..self.manifest.length(message) as usize)
    }

    #[inline]
    fn records(&self) -> Option<Records<'_>> {
        Records::new(&self.manifest, self.bytes.as_ref(), self.stride)
    }
}
