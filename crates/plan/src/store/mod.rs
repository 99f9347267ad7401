//! What is stored: the manifest, which lists a store's messages. Their bytes are the engine's concern.

mod header;
mod index;
mod manifest;
mod outline;
mod shard;
mod spelling;
mod writer;

pub(crate) use index::NameIndex;
pub use manifest::Manifest;
pub(crate) use outline::Outline;
pub use shard::ShardNumber;
pub(crate) use spelling::Spelling;
pub use writer::ManifestWriter;
