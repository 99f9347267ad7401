//! The largest inputs that a catalog takes. A later release may raise them.

/// Bytes in a key.
pub const KEY_BYTES: usize = 1024;
/// Bytes in a key and all its rows together, and so in a window.
pub const ENTRY_BYTES: u64 = 64 << 20;
/// Bytes in the names of all the columns of a table.
pub const COLUMN_BYTES: usize = 15 << 10;
/// Bytes in a root.
pub const ROOT_BYTES: usize = 64 << 10;
