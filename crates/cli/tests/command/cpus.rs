//! The same binary on older CPUs.

#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

use crate::support::*;

#[test]
#[ignore = "needs qemu-user"]
fn older_cpus_get_the_back_end_that_they_can_run() {
    let scratch = Scratch::packed(30_000, "");
    for (cpu, kernels, lacking) in [
        ("Haswell", "avx2, sse2, portable", "avx512"),
        ("SandyBridge", "sse2, portable", "avx2"),
        ("qemu64", "sse2, portable", "avx2-gfni"),
    ] {
        let pssr = format!("qemu-x86_64 -cpu {cpu} '{BINARY}'");
        assert!(
            scratch
                .ok(&format!("{pssr} selftest --seconds 2 --seed 1"))
                .contains(&format!("kernels: {kernels}\n"))
        );
        let best = kernels.split(',').next().unwrap();
        assert!(
            scratch
                .ok(&format!("env -u PSSR_KERNEL {pssr} demo files --scheme coded"))
                .ends_with(&format!(" {best}\n"))
        );
        scratch.fails(
            &format!("PSSR_KERNEL={lacking} {pssr} demo files"),
            1,
            "needs features that this CPU lacks",
        );
    }
}

#[test]
fn the_environment_forces_each_back_end() {
    let scratch = Scratch::packed(30_000, "");
    for kernel in pssr_engine::Kernel::available().map(pssr_engine::Kernel::name) {
        assert!(
            scratch
                .ok(&format!("PSSR_KERNEL={kernel} pssr demo files --scheme coded"))
                .ends_with(&format!(" {kernel}\n"))
        );
    }
}

#[test]
fn the_environment_forces_each_strategy_and_bench_compares_them() {
    let scratch = Scratch::packed(30_000, "");
    let names = pssr_engine::Strategy::all().map(|strategy| strategy.name()).collect::<Vec<_>>();
    for name in &names {
        let printed = scratch.ok(&format!("PSSR_STRATEGY={name} pssr demo files --scheme coded"));
        assert!(printed.contains(&format!("{name} for answers, {name} for decoding")), "{printed}");
    }
    scratch.fails("PSSR_STRATEGY=fastest pssr demo files", 1, &names.join(", "));

    let figures = scratch.json("pssr bench --size 4MiB --strategies --json");
    for result in &figures["results"].as_array().unwrap()[1..] {
        assert!(result["strategies"].as_object().unwrap().keys().eq(&names));
        assert!(names.contains(&result["strategy"].as_str().unwrap()));
    }
}
