//! What the benchmarks share: stores, plans, the `pssr` binary, and tables in Markdown.

mod command;
mod driven;
mod ratio;
mod relay;
mod rows;

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
pub use command::{
    Server, Watched, cpu_seconds, heap, own_cpu_seconds, pssr, root, seconds, timed, watched,
};
pub use driven::Driven;
use pssr_compiler::Compiler;
use pssr_engine::{Packer, Store};
use pssr_plan::{Family, Field, Plan, Retrieval, Scheme};
use rand::prelude::*;
pub use ratio::{Ratio, median, quantile};
pub use relay::{Connection, RoundTrip, start_relay, start_slow_relay};
pub use rows::{build_rows, row_key, row_value, scattered_rows};

/// Whether the benchmark's argument selects the case `id`. It is words apart by `.*`, all of which
/// must occur, in alternatives apart by `|`. Without it, every case is selected.
pub fn is_selected(id: &str) -> bool {
    let filter =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    filter.split('|').any(|alternative| alternative.split(".*").all(|word| id.contains(word)))
}

/// The CPU as it names itself, with the family and the model that tell its generation.
pub fn cpu() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        let mut fields = info.lines().filter_map(|line| line.split_once(':'));
        fields.find(|(key, _)| key.trim() == name).map_or("unknown", |(_, value)| value.trim())
    };
    format!("{} (family {}, model {})", field("model name"), field("cpu family"), field("model"))
}

/// Writes `bytes` of random elements of `field`.
pub fn write_noise(path: &Path, field: Field, bytes: u64) -> Result<()> {
    const CHUNK_BYTES: u64 = 1 << 20;
    let mut file = File::create(path)?;
    let mut random = SmallRng::seed_from_u64(bytes);
    let mut chunk = vec![0; CHUNK_BYTES.min(bytes) as usize];
    for start in (0..bytes).step_by(CHUNK_BYTES as usize) {
        random.fill_bytes(&mut chunk);
        if let Some(prime) = field.modulus() {
            // An element without the prime's highest bit is below it.
            let kept_bits = ((1u32 << (prime.ilog2() % 8)) - 1) as u8;
            for element in chunk.chunks_mut(field.width()) {
                element[field.width() - 1] &= kept_bits;
            }
        }
        file.write_all(&chunk[..(bytes - start).min(CHUNK_BYTES) as usize])?;
    }
    Ok(())
}

/// Packs `count` random messages of one length into `path`.
pub fn pack_noise(path: &Path, field: Field, messages: u32, length: u64) -> Result<Store> {
    let input = tempfile::NamedTempFile::new()?;
    write_noise(input.path(), field, u64::from(messages) * length)?;
    Ok(Packer::new().with_field(field).with_record_bytes(length).pack(
        input.path(),
        path,
        |_, _| {},
    )?)
}

/// The balanced plan on two servers for `paper` or a generator.
pub fn balanced(family: &str) -> Result<Plan> {
    let family = if family == "paper" {
        Family::from_sets([[1, 3], [2, 3], [3, 4], [4, 5]])?
    } else {
        family.parse()?
    };
    Ok(Compiler::new(2)?.with_scheme(Scheme::Balanced).compile(&family)?.plan().clone())
}

/// A fresh retrieval of the family's first set.
pub fn draw(plan: &Plan, store: &Store) -> Result<Retrieval> {
    let bound = plan.bind(store.manifest())?;
    Ok(bound.draw(&bound.demand_for_members(&plan.family().sets().next().unwrap_or_default())?)?)
}

/// Opens a table whose column names stand apart by ` | `.
pub fn heading(columns: &str) {
    println!("\n| {columns} |\n|{}", " --- |".repeat(columns.split(" | ").count()));
}
