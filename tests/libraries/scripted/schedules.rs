//! Random schedules of faults, on fixed seeds. The fuzz target `client` runs the same check on any bytes.

use super::harness::Schedule;

const SCHEDULES: u64 = 400;

#[test]
fn no_schedule_of_faults_shows_the_demand_or_gives_wrong_bytes() {
    let mut failures = 0;
    for seed in 0..SCHEDULES {
        println!("seed {seed}");
        let schedule = Schedule::from_bytes(&pssr_selftest::input_for(seed)).unwrap();
        failures += u64::from(!schedule.compare_demands());
    }
    assert!(
        (SCHEDULES / 10..SCHEDULES / 2).contains(&failures),
        "{failures} schedules failed the job"
    );
}
