//! The kernel, answers and decoding, beside ISA-L and plain reads.
//!
//! `cargo bench -p pssr-benches --features isal --bench throughput [-- FILTER]`
//!
//! Every figure counts bytes read: each term of each symbol for an answer, and each operand of each
//! step for decoding. Every side's output is checked before it is timed.

mod cases;
mod chart;
mod isal;
mod peer;
mod race;
mod report;

use std::sync::LazyLock;

use cases::Subject;
use pssr_benches::balanced;
use pssr_plan::{Field, Plan};
use race::Suite;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const SIZES: [(&str, u64); 4] =
    [("4 KiB", 4 * KIB), ("256 KiB", 256 * KIB), ("4 MiB", 4 * MIB), ("256 MiB", 256 * MIB)];

fn main() -> anyhow::Result<()> {
    let mut suite = Suite::new()?;
    for kernel in pssr_kernel::Kernel::available() {
        suite.kernel(kernel);
    }
    for family in ["paper", "full:5,2", "cyclic:7,2"] {
        for (size, length) in
            SIZES.into_iter().chain((family == "paper").then_some(("25.6 MiB", 256 * MIB / 10)))
        {
            let subject =
                LazyLock::new(|| Subject::new(balanced(family).unwrap(), Field::GF256, length));
            let name = format!("{family}, {size}");
            suite.answer(&name, &subject);
            suite.decode(&name, &subject);
            if length == 256 * MIB {
                suite.stream(&name, &subject);
            }
        }
    }
    for prime in [251, 65521, 2147483647, 2013265921] {
        let subject = |field| Subject::new(balanced("paper").unwrap(), field, 256 * MIB);
        suite.field(
            prime,
            &LazyLock::new(|| [Field::prime(prime).unwrap(), Field::GF256].map(subject)),
        );
    }
    for (size, length) in
        [("1 KiB", KIB), ("4 KiB", 4 * KIB), ("16 KiB", 16 * KIB), ("64 KiB", 64 * KIB)]
    {
        let family = format!("contiguous:{},1", (1 << 30) / length);
        let subject = LazyLock::new(|| {
            Subject::new(Plan::layered(family.parse().unwrap(), 2).unwrap(), Field::GF256, length)
        });
        suite.layered(size, 1, &subject);
        suite.layered(size, 32, &subject);
    }
    for (family, (size, length)) in
        [("full:5,3", SIZES[1]), ("full:5,3", SIZES[3]), ("full:16,8", ("64 MiB", 64 * MIB))]
    {
        let subject = LazyLock::new(|| {
            Subject::new(Plan::coded(family.parse().unwrap(), 2).unwrap(), Field::GF256, length)
        });
        suite.answer(&format!("coded {family}, {size}"), &subject);
    }
    report::print(&suite.rows);
    let path = std::env::current_exe()?.with_file_name("../../throughput.svg");
    std::fs::write(path, chart::draw(&suite.rows))?;
    Ok(())
}
