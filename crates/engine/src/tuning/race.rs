//! Finds the fastest of a few candidates from timings that are noisy, and of work that is uneven.
//!
//! In a *round*, the candidates take short turns in a scrambled order, until each has a *sample* of a
//! few megabytes. So all get the same mix of work, whatever its period. A candidate's score is the
//! median of its samples, and a thread that loses its core for a moment decides nothing. After each
//! round, those that are clearly behind drop out, and "clearly" gets narrower as samples add up. A bad
//! candidate thus costs two short samples, and the close ones, which cost little, are measured well.

use std::time::Duration;

const MOST_CANDIDATES: usize = 8;
const MOST_ROUNDS: usize = 10;
const TURN_BYTES: u64 = 1 << 20;
/// The rounds in which samples are short, since the worst candidates still take part.
const SHORT_ROUNDS: usize = 2;
const SHORT_SAMPLE_BYTES: u64 = 2 << 20;
pub(super) const SAMPLE_BYTES: u64 = 8 << 20;

/// Some work, and how long it took.
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
    pub(super) bytes: u64,
    time: Duration,
}

impl Sample {
    pub(super) fn add(&mut self, bytes: u64, time: Duration) {
        self.bytes += bytes;
        self.time += time;
    }

    /// Seconds for a byte.
    pub(super) fn pace(&self) -> f32 {
        self.time.as_secs_f32() / self.bytes as f32
    }
}

#[derive(Clone, Copy, Default)]
struct Timings {
    is_running: bool,
    sample: Sample,
    /// The candidate's seconds per byte in each finished round.
    paces: [f32; MOST_ROUNDS],
}

#[derive(Default)]
pub(super) struct Race {
    timings: [Timings; MOST_CANDIDATES],
    round: usize,
    /// The candidate whose turn it is, and the work that it has done in this turn.
    current: usize,
    turn_bytes: u64,
    turns: u64,
    leader: usize,
    total_bytes: u64,
}

impl Race {
    pub(super) fn new(candidates: usize) -> Self {
        let mut race = Self::default();
        for timing in &mut race.timings[..candidates] {
            timing.is_running = true;
        }
        race
    }

    /// The candidate that the next work should use.
    pub(super) fn current(&self) -> usize {
        self.current
    }

    /// The best so far. Until a round is complete, it is the first.
    pub(super) fn leader(&self) -> usize {
        self.leader
    }

    pub(super) fn is_over(&self) -> bool {
        self.round == MOST_ROUNDS || (self.round > 0 && self.running().count() == 1)
    }

    /// The work that has been timed.
    pub(super) fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    /// Records that `candidate` did `bytes` of work in `time`. The race must not be over.
    pub(super) fn record(&mut self, candidate: usize, bytes: u64, time: Duration) {
        self.total_bytes += bytes;
        self.timings[candidate].sample.add(bytes, time);
        // Another thread may have ended the turn while this one worked.
        if candidate == self.current {
            self.turn_bytes += bytes;
        }
        if self.turn_bytes < TURN_BYTES {
            return;
        }
        if self.waiting().next().is_none() {
            self.finish_round();
        }
        self.turn_bytes = 0;
        self.turns += 1;
        // The high bits of multiples of the golden ratio have no short period.
        let scrambled = (self.turns.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
        let next = self.waiting().nth(scrambled % self.waiting().count());
        self.current = next.unwrap_or(self.leader);
    }

    fn running(&self) -> impl Iterator<Item = usize> {
        (0..MOST_CANDIDATES).filter(|&candidate| self.timings[candidate].is_running)
    }

    /// The candidates whose sample is not yet full.
    fn waiting(&self) -> impl Iterator<Item = usize> {
        let needed = if self.round < SHORT_ROUNDS { SHORT_SAMPLE_BYTES } else { SAMPLE_BYTES };
        self.running().filter(move |&candidate| self.timings[candidate].sample.bytes < needed)
    }

    fn finish_round(&mut self) {
        for timing in &mut self.timings {
            timing.paces[self.round] = std::mem::take(&mut timing.sample).pace();
        }
        self.round += 1;
        let by_score = |&a: &usize, &b: &usize| self.score(a).total_cmp(&self.score(b));
        self.leader = self.running().min_by(by_score).unwrap_or(0);
        if self.round < SHORT_ROUNDS {
            return;
        }
        // The margin is 30% after two rounds, and 10% after six.
        let margin = 0.6 / self.round as f32;
        let worst_kept = self.score(self.leader) * (1.0 + margin);
        for candidate in 0..MOST_CANDIDATES {
            self.timings[candidate].is_running &= self.score(candidate) <= worst_kept;
        }
    }

    /// Returns the candidate's median pace. Of two middle values it takes the faster, since noise only ever slows
    /// work down. At least one round must be complete.
    pub(super) fn score(&self, candidate: usize) -> f32 {
        let mut paces = self.timings[candidate].paces;
        let paces = &mut paces[..self.round];
        paces.sort_unstable_by(f32::total_cmp);
        paces[(self.round - 1) / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SPAN: u64 = 1 << 20;

    /// Runs a race on a made-up clock, and returns the winner and the spans that each candidate got.
    fn run(micros: &[u64], disturb: impl Fn(u64) -> u64) -> (usize, Vec<u64>) {
        let mut race = Race::new(micros.len());
        let mut spans = vec![0; micros.len()];
        while !race.is_over() {
            let candidate = race.current();
            let time = micros[candidate] + disturb(spans.iter().sum());
            race.record(candidate, SPAN, Duration::from_micros(time));
            spans[candidate] += 1;
        }
        (race.leader(), spans)
    }

    #[test]
    fn the_fastest_wins_from_any_place_and_the_slow_cost_two_short_samples() {
        for fastest in 0..7 {
            let mut micros = [100; 7];
            micros[fastest] = 97;
            let slowest = (fastest + 3) % 7;
            micros[slowest] = 300;
            let (winner, spans) = run(&micros, |_| 0);
            assert_eq!(winner, fastest);
            assert_eq!(spans[slowest] * SPAN, 2 * SHORT_SAMPLE_BYTES);
        }
    }

    #[test]
    fn one_long_stall_does_not_change_the_winner() {
        for stalled in 0..200 {
            let (winner, _) =
                run(&[110, 100, 104, 150], |span| if span == stalled { 50_000 } else { 0 });
            assert_eq!(winner, 1, "span {stalled}");
        }
    }

    #[test]
    fn work_with_a_period_favours_nobody() {
        for period in 2..=16 {
            let (winner, _) =
                run(&[115, 115, 100, 115], |span| if span % period == 0 { 30 } else { 0 });
            assert_eq!(winner, 2, "period {period}");
        }
    }
}
