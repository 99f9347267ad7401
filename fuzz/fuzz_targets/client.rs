//! The client's state machine against scripted servers, on a simulated clock. It shares its code with the seeded test.

#![no_main]

#[path = "../../tests/libraries/scripted/misbehaviour.rs"]
mod misbehaviour;
#[path = "../../tests/libraries/scripted/schedule.rs"]
mod schedule;
#[path = "../../tests/libraries/scripted/simulation.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod simulation;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, rest)) = input.split_first() else { return };
    let Some(schedule) = schedule::Schedule::from_bytes(rest) else { return };
    // Comparing the demands takes three runs, so most inputs make only one.
    match choice % 16 {
        15 => _ = schedule.compare_demands(),
        _ => _ = schedule.run(usize::from(choice % 3)),
    }
});
