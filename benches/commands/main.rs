//! Whole processes, compared with other programs and with each other.
//!
//! `cargo bench -p pssr-benches --features isal --bench commands [-- process|shapes|pack|heap]`

mod beside_c;
mod heap;
mod pack;
mod shapes;

use anyhow::Result;
use pssr_benches::{cpu, is_selected};

fn main() -> Result<()> {
    println!("{}", cpu());
    if is_selected("process") && cfg!(feature = "isal") {
        beside_c::run(tempfile::tempdir()?.path())?;
    }
    if is_selected("shapes") {
        shapes::run(tempfile::tempdir()?.path())?;
    }
    if is_selected("pack") {
        pack::run(tempfile::tempdir()?.path())?;
    }
    if is_selected("heap") {
        heap::run()?;
    }
    Ok(())
}
