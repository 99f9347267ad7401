//! The largest inputs that a catalog takes. A later release may raise them.

/// Bytes in a key.
pub const KEY_BYTES: usize = 1024;
/// Bytes in a key and all its rows together, and so in a window.
pub const ENTRY_BYTES: u64 = 64 << 20;
/// Bytes in the names of all the columns of a table.
pub const COLUMN_BYTES: usize = 15 << 10;
/// Cells in a row of a table, even empty ones, or fields in a line of JSON.
pub const ROW_CELLS: usize = 1 << 16;
/// Bytes in a root.
pub const ROOT_BYTES: usize = 64 << 10;
/// Bytes of pages that one round of a batch fetches, unless a single window is longer.
pub const ROUND_BYTES: u64 = 32 << 20;
