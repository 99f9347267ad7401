//! What a caller knows about the cache.

/// A hint about whether the bytes of a call are in the cache. It affects the speed and never the result.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Flow {
    /// Everything is likely to be in the cache.
    Cached,
    /// The sources come from memory, and the output will be read soon.
    FromMemory,
    /// The sources come from memory, and the output is too large to keep in the cache.
    PastCache,
}
