//! The largest inputs that are read. A later release may raise them.

/// Bytes in a row, once it is unpacked and decoded.
pub const ROW_BYTES: usize = 64 << 20;
/// Cells in a row of a table, even empty ones, or fields in an object of JSON.
pub const ROW_CELLS: usize = 1 << 16;
/// Bytes in the names of all the columns of a table.
pub const COLUMN_BYTES: usize = 15 << 10;
/// Bytes of earlier output that an xz or zstd stream may refer to, all of which are held in memory.
pub const DICTIONARY_BYTES: usize = 128 << 20;
/// Layers of compression round a list.
pub const PACKINGS: usize = 2;
