//! The client's state machine against scripted servers, on a simulated clock. It shares its code with the seeded test.

#![no_main]

#[path = "../../tests/libraries/scripted/harness/mod.rs"]
#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
mod harness;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, rest)) = input.split_first() else { return };
    let Some(schedule) = harness::Schedule::from_bytes(rest) else { return };
    // Comparing the demands takes three runs, so most inputs make only one.
    match choice % 16 {
        15 => _ = schedule.compare_demands(),
        _ => _ = schedule.run(usize::from(choice % 3)),
    }
});
