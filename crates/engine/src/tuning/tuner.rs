//! One kind of work's races, one after another, for any number of threads.
//!
//! A winner is not kept for ever. The machine's other load changes, and so does the work: the first
//! may have filled fresh pages, which favours other stores than reused ones do. So the winner is timed
//! now and then, and a new race starts when its pace has clearly moved, or after a long rest.

use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::race::{Race, SAMPLE_BYTES, Sample};

/// The untimed work between two checks of a winner.
const BYTES_BETWEEN_CHECKS: u64 = 64 << 20;
/// A winner is kept for at most this many times the work of its race.
const REST: u64 = 32;
/// A pace has moved if it is off by this factor, in so many checks in a row.
const MOVED: f32 = 1.3;
const MOST_STRIKES: u32 = 3;

pub(super) struct Tuner {
    state: Mutex<Option<State>>,
    leader: AtomicUsize,
    /// While this is positive, work takes the leader, and neither a lock nor the time.
    untimed_bytes: AtomicI64,
}

struct State {
    race: Race,
    /// What follows once the race is over.
    check: Sample,
    strikes: u32,
    rested_bytes: u64,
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

    /// Gives `work` one of so many `candidates` to use. `bytes` measures how much work it is.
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
        Self { race: Race::new(candidates), check: Sample::default(), strikes: 0, rested_bytes: 0 }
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
        let has_moved = !(1.0 / MOVED..MOVED).contains(&change);
        self.strikes = if has_moved { self.strikes + 1 } else { 0 };
        self.rested_bytes += check.bytes + BYTES_BETWEEN_CHECKS;
        BYTES_BETWEEN_CHECKS
    }

    fn is_stale(&self) -> bool {
        self.strikes == MOST_STRIKES || self.rested_bytes > REST * self.race.total_bytes()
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
