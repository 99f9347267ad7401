//! The catalog that the benchmarks of lookups share: rows of 32 bytes.

use std::path::Path;

use anyhow::Result;
use pssr_catalog::{Builder, Catalog};
use pssr_plan::Digest;

/// The key of a row: 24 hexadecimal digits, which with its value make 32 bytes. They ascend with the rows, and are
/// otherwise like hashes.
pub fn row_key(row: u64, rows: u64) -> String {
    let noise = u128::from_le_bytes(Digest::of(&row.to_le_bytes()).as_bytes().as_chunks().0[0]);
    let gap = (1 << 96) / u128::from(rows);
    format!("{:024x}", u128::from(row) * gap + noise % gap)
}

/// The value of a row: its number in 8 hexadecimal digits.
pub fn row_value(row: u64) -> String {
    format!("{row:08x}")
}

/// Builds the catalog of that many `rows` at `path`. Without `page_bytes`, the builder chooses the size of a page.
pub fn build_rows(path: &Path, rows: u64, page_bytes: Option<u64>) -> Result<Catalog> {
    let mut builder = Builder::new(path)?;
    if let Some(bytes) = page_bytes {
        builder = builder.with_page_bytes(bytes)?;
    }
    for row in 0..rows {
        builder.add(row_key(row, rows), row_value(row))?;
    }
    Ok(builder.finish(|_, _| {})?.into_catalog())
}

/// The numbers of `count` rows from all over the catalog.
pub fn scattered_rows(count: u64, rows: u64) -> impl Iterator<Item = u64> {
    (0..count).map(move |at| at * 0x9e37_79b1 % rows)
}
