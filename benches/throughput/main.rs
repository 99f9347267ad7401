//! The kernel, answers and decoding, compared with ISA-L and plain reads.
//!
//! `cargo bench -p pssr-benches --features isal --bench throughput [-- [--strategies] FILTER]`
//!
//! Every figure counts bytes read: each term of each symbol for an answer, and each operand of each
//! step for decoding. Every side's output is checked before it is timed. With `--strategies`, each
//! strategy is forced in turn, and compared with the one that the engine chooses.

mod cases;
mod chart;
mod isal;
mod peer;
mod race;
mod reading;
mod report;
mod subject;
mod threshold;

use std::sync::LazyLock;

use pssr_benches::balanced;
use pssr_compiler::Compiler;
use pssr_kernel::Kernel;
use pssr_plan::{Family, Field, Plan, Scheme, Threshold};
use race::Suite;
use subject::{Subject, buffer};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const LARGE: u64 = 256 * MIB;

fn main() -> anyhow::Result<()> {
    let forces_strategies = std::env::args().any(|argument| argument == "--strategies");
    let mut suite = Suite::new(forces_strategies)?;
    back_ends(&mut suite);
    balanced_plans(&mut suite);
    linear_plans(&mut suite);
    coded_plans(&mut suite);
    layered_plans(&mut suite);
    threshold_plans(&mut suite);
    primes(&mut suite);
    if forces_strategies {
        report::strategies(&suite.rows);
    }
    report::speeds(&suite.rows);
    let path = std::env::current_exe()?.with_file_name("../../throughput.svg");
    Ok(std::fs::write(path, chart::draw(&suite.rows))?)
}

fn size(bytes: u64) -> String {
    if bytes < MIB { format!("{} KiB", bytes / KIB) } else { format!("{} MiB", bytes / MIB) }
}

fn back_ends(suite: &mut Suite) {
    let mut sources = buffer(64 * KIB);
    rand::fill(&mut sources[..]);
    for kernel in Kernel::available() {
        suite.race("kernel", kernel.name(), || cases::kernel(kernel, &sources));
    }
}

fn balanced_plans(suite: &mut Suite) {
    for family in ["paper", "full:5,2", "cyclic:7,2"] {
        for length in [4 * KIB, 256 * KIB, 4 * MIB, LARGE] {
            let subject =
                LazyLock::new(|| Subject::new(balanced(family).unwrap(), Field::GF256, length));
            let name = format!("{family}, {}", size(length));
            answer_and_decode(suite, &name, &subject, length);
            if length == LARGE {
                suite.race("stream", &name, || cases::stream(&subject));
            }
        }
    }
}

fn linear_plans(suite: &mut Suite) {
    let plan = || {
        let family = Family::from_sets([[1, 2], [1, 3], [2, 3], [4, 5]]).unwrap();
        Compiler::new(2)
            .unwrap()
            .with_scheme(Scheme::Linear)
            .compile(&family)
            .unwrap()
            .plan()
            .clone()
    };
    for length in [4 * KIB, 256 * KIB, 4 * MIB, LARGE] {
        let subject = LazyLock::new(|| Subject::new(plan(), Field::GF256, length));
        let name = format!("linear, {}", size(length));
        answer_and_decode(suite, &name, &subject, length);
    }
}

fn answer_and_decode(
    suite: &mut Suite,
    name: &str,
    subject: &LazyLock<Subject, impl FnOnce() -> Subject + Send>,
    length: u64,
) {
    suite.race("answer", name, || cases::answer(subject));
    suite.race("decode", name, || cases::decode(subject));
    // At these lengths ISA-L stores past the cache and the engine does not, which shows when the output is read.
    if (256 * KIB..LARGE).contains(&length) {
        suite.race("answer, read back", name, || cases::answer(subject).then_reading());
        suite.race("decode, read back", name, || cases::decode(subject).then_reading());
    }
}

fn coded_plans(suite: &mut Suite) {
    for (family, length) in [("full:5,3", 256 * KIB), ("full:5,3", LARGE), ("full:16,8", 64 * MIB)]
    {
        let plan = Plan::coded(family.parse().unwrap(), 2).unwrap();
        let subject = LazyLock::new(|| Subject::new(plan, Field::GF256, length));
        suite.race("coded", &format!("{family}, {}", size(length)), || cases::answer(&subject));
    }
}

fn layered_plans(suite: &mut Suite) {
    for length in [KIB, 4 * KIB, 16 * KIB, 64 * KIB] {
        let family = format!("contiguous:{},1", 1024 * MIB / length);
        let plan = Plan::layered(family.parse().unwrap(), 2).unwrap();
        let subject = LazyLock::new(|| Subject::new(plan, Field::GF256, length));
        let name = format!("records of {}", size(length));
        suite.race("layered", &name, || cases::layered(&subject, 1));
        suite.race("batch", &name, || cases::layered(&subject, 32));
        if length == 4 * KIB {
            suite.race("batch of 256", &name, || cases::layered(&subject, 256));
        }
    }
}

fn threshold_plans(suite: &mut Suite) {
    let subject = |messages: u64, length, spare| {
        let family = format!("full:{messages},1").parse().unwrap();
        let plan =
            Plan::for_threshold(family, Threshold::new(4 + spare, 2, spare).unwrap()).unwrap();
        Subject::new(plan, Field::GF256, length)
    };
    for length in [4 * KIB, 64 * KIB, 4 * MIB] {
        let subject = LazyLock::new(|| subject(1024 * MIB / length, length, 1));
        let name = format!("records of {}", size(length));
        suite.race("threshold", &name, || threshold::answers(&subject, 1));
        suite.race("threshold batch", &name, || threshold::answers(&subject, 32));
    }
    for spare in [1, 2] {
        let subject = LazyLock::new(|| subject(2, 64 * MIB, spare));
        for (name, step) in [("one byte", usize::MAX), ("every byte", 1)] {
            let name = format!("{spare} spare, {name}");
            suite.race("faulty server", &name, || threshold::decode_despite(&subject, step));
        }
    }
}

fn primes(suite: &mut Suite) {
    let subject = |field| Subject::new(balanced("paper").unwrap(), field, LARGE);
    let binary = LazyLock::new(|| subject(Field::GF256));
    for modulus in [251, 65521, 2013265921] {
        let prime = LazyLock::new(|| subject(Field::prime(modulus).unwrap()));
        let name = format!("mod {modulus}");
        suite.race("prime answer", &name, || {
            cases::beside_xor(&prime, &binary, Subject::our_answer)
        });
        suite.race("prime decode", &name, || {
            cases::beside_xor(&prime, &binary, Subject::our_decoding)
        });
    }
}
