#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| pssr_selftest::Check::Batches.run(input).unwrap());
