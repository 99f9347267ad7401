//! One row of a list.

use crate::limits;
use crate::problem::{Problem, ProblemKind, Result};

/// A key and its value, both in UTF-8. A [`Reader`](crate::Reader) fills the same row again and again.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Row {
    pub(crate) line: u64,
    pub(crate) key: Vec<u8>,
    pub(crate) value: Vec<u8>,
}

impl Row {
    /// Makes an empty row.
    pub fn new() -> Self {
        Self::default()
    }

    /// The line on which the row starts, from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The key without its quotes. Any spaces round it are still there.
    pub fn key(&self) -> &[u8] {
        &self.key
    }

    /// The value, in the form that [`Values`](crate::Values) describes.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// Empties the row, and makes room for a value of `value_bytes`. A row that is too long is refused
    /// here, before it is copied.
    pub(crate) fn start(&mut self, line: u64, key_bytes: usize, value_bytes: usize) -> Result<()> {
        if key_bytes + value_bytes > limits::ROW_BYTES {
            let cause = format!("the row is over {} bytes long", limits::ROW_BYTES);
            return Err(Problem::new(ProblemKind::Limit, cause).on_line(line));
        }
        self.line = line;
        self.key.clear();
        self.value.clear();
        self.key.try_reserve(key_bytes)?;
        self.value.try_reserve_exact(value_bytes)?;
        Ok(())
    }
}

/// Fails if the row on `line` has more cells than the limit.
pub(crate) fn check_cell_count(count: usize, line: u64) -> Result<()> {
    if count > limits::ROW_CELLS {
        let cause = format!("the row has over {} cells", limits::ROW_CELLS);
        return Err(Problem::new(ProblemKind::Limit, cause).on_line(line));
    }
    Ok(())
}
