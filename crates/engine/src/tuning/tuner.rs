//! Chooses the strategy for one kind of work, which any number of threads may be doing.
//!
//! A race times the strategies against each other, and its winner is then used. The best strategy can change,
//! though: the machine's other load varies, and early work may fill fresh pages where later work reuses them.
//! So the winner is timed now and then, and a new race starts if its speed has clearly changed, or after a
//! large amount of work.

use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::race::{Race, SAMPLE_BYTES, Sample};

/// The untimed work between two checks of a winner.
const BYTES_BETWEEN_CHECKS: u64 = 64 << 20;
/// A winner is kept for at most this many times the work of its race.
const WINNER_LIFETIME: u64 = 32;
/// A new race starts if the winner's speed is off by this factor in several checks in a row.
const CHANGE_FACTOR: f32 = 1.3;
const CHANGED_CHECKS_FOR_NEW_RACE: u32 = 3;

pub(super) struct Tuner {
    state: Mutex<Option<State>>,
    leader: AtomicUsize,
    /// While this is positive, work uses the leading strategy, without locking or reading the clock.
    untimed_bytes: AtomicI64,
}

struct State {
    race: Race,
    /// The timing of the winner that is being collected, once the race is over.
    check: Sample,
    changed_checks: u32,
    bytes_since_race: u64,
}

impl Tuner {
    pub(super) const fn new() -> Self {
        Self {
            state: Mutex::new(None),
            leader: AtomicUsize::new(0),
            untimed_bytes: AtomicI64::new(0),
        }
    }

    pub(super) fn leader(&self) -> usize {
        self.leader.load(Ordering::Relaxed)
    }

    /// Calls `work` with the number of the strategy to use, which is below `candidates`. `bytes` is the size of
    /// the work.
    pub(super) fn run(&self, candidates: usize, bytes: u64, work: &mut dyn FnMut(usize)) {
        if self.untimed_bytes.fetch_sub(bytes as i64, Ordering::Relaxed) > 0 {
            return work(self.leader());
        }
        // This never waits for the lock. After `fork`, the thread that holds it may not exist.
        let Ok(mut state) = self.state.try_lock() else { return work(self.leader()) };
        let candidate = state.get_or_insert_with(|| State::new(candidates)).candidate();
        drop(state);
        let start = Instant::now();
        work(candidate);
        let time = start.elapsed();

        let Ok(mut state) = self.state.try_lock() else { return };
        let Some(state) = &mut *state else { return };
        let untimed_bytes = state.record(candidate, bytes, time);
        self.leader.store(state.race.leader(), Ordering::Relaxed);
        self.untimed_bytes.store(untimed_bytes as i64, Ordering::Relaxed);
        if state.is_stale() {
            *state = State::new(candidates);
        }
    }
}

impl State {
    fn new(candidates: usize) -> Self {
        Self {
            race: Race::new(candidates),
            check: Sample::default(),
            changed_checks: 0,
            bytes_since_race: 0,
        }
    }

    fn candidate(&self) -> usize {
        if self.race.is_over() { self.race.leader() } else { self.race.current() }
    }

    /// Returns how much work may go untimed from here on.
    fn record(&mut self, candidate: usize, bytes: u64, time: Duration) -> u64 {
        if !self.race.is_over() {
            self.race.record(candidate, bytes, time);
            return 0;
        }
        self.check.add(bytes, time);
        if self.check.bytes < SAMPLE_BYTES {
            return 0;
        }
        let check = std::mem::take(&mut self.check);
        let change = check.pace() / self.race.score(self.race.leader());
        let has_changed = !(1.0 / CHANGE_FACTOR..CHANGE_FACTOR).contains(&change);
        self.changed_checks = if has_changed { self.changed_checks + 1 } else { 0 };
        self.bytes_since_race += check.bytes + BYTES_BETWEEN_CHECKS;
        BYTES_BETWEEN_CHECKS
    }

    fn is_stale(&self) -> bool {
        self.changed_checks == CHANGED_CHECKS_FOR_NEW_RACE
            || self.bytes_since_race > WINNER_LIFETIME * self.race.total_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives `state` a megabyte at a time, at these paces, and returns how many it took to go stale.
    fn megabytes_until_stale(state: &mut State, micros: [u64; 2], most: u64) -> Option<u64> {
        let mut megabytes = 0;
        while megabytes < most && !state.is_stale() {
            let candidate = state.candidate();
            let untimed =
                state.record(candidate, 1 << 20, Duration::from_micros(micros[candidate]));
            megabytes += 1 + (untimed >> 20);
        }
        state.is_stale().then_some(megabytes)
    }

    #[test]
    fn work_goes_on_while_the_lock_is_held() {
        let tuner = Tuner::new();
        let _held = tuner.state.lock().unwrap();
        let mut runs = 0;
        tuner.run(2, 1 << 20, &mut |_| runs += 1);
        assert_eq!(runs, 1);
    }

    #[test]
    fn a_winner_is_kept_while_its_pace_holds_and_raced_again_soon_after_it_moves() {
        for later in [[50, 20], [300, 300]] {
            let mut state = State::new(2);
            assert_eq!(megabytes_until_stale(&mut state, [104, 100], 2000), None);
            assert_eq!(state.candidate(), 1);
            assert!(megabytes_until_stale(&mut state, later, 300).is_some());
        }
        assert!(megabytes_until_stale(&mut State::new(2), [104, 100], 10_000).is_some());
    }
}
