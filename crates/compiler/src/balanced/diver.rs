//! A thread that runs the diving heuristic of `dive` on the shares that are still open, while the search runs
//! its own solver.

use std::sync::{Arc, Mutex, PoisonError, Weak, mpsc};
use std::time::{Duration, Instant};

use rand::prelude::*;

use super::dive::{Dives, Face};
use crate::deadline::Deadline;

/// The time for one linear program at first. It grows with the time that a level has had.
const FIRST_TIME_LIMIT: Duration = Duration::from_secs(1);
/// A face that is larger takes longer for one dive than a whole search has.
const MOST_VARIABLES: usize = 20_000;

/// The handle of that thread. Dropping it stops the thread, once its current linear program is solved.
pub(super) struct Diver {
    shares: Arc<Mutex<Vec<u64>>>,
    candidates: mpsc::Receiver<Candidate>,
}

/// A possible solution: values for the variables of one level's optimal face, which have not been checked.
pub(super) struct Candidate {
    pub(super) level: usize,
    pub(super) share: u64,
    pub(super) values: Vec<u64>,
}

struct LevelDives {
    level: usize,
    dives: Dives,
    spent: Duration,
}

impl Diver {
    /// `faces` come with the numbers of their levels. `shares` are ascending.
    pub(super) fn start(faces: Vec<(usize, Face)>, shares: Vec<u64>, deadline: Deadline) -> Self {
        let levels = faces
            .into_iter()
            .filter(|(_, face)| face.keys.len() <= MOST_VARIABLES)
            .map(|(level, face)| LevelDives {
                level,
                dives: Dives::new(face),
                spent: Duration::ZERO,
            })
            .collect();
        let shares = Arc::new(Mutex::new(shares));
        let watched = Arc::downgrade(&shares);
        let (sender, candidates) = mpsc::channel();
        // If no thread can be had, the search goes on without.
        _ = std::thread::Builder::new().spawn(move || work(levels, &watched, &sender, deadline));
        Self { shares, candidates }
    }

    pub(super) fn take_candidates(&self) -> Vec<Candidate> {
        self.candidates.try_iter().collect()
    }

    pub(super) fn narrow_to(&self, shares: Vec<u64>) {
        *self.shares.lock().unwrap_or_else(PoisonError::into_inner) = shares;
    }
}

fn work(
    mut levels: Vec<LevelDives>,
    shares: &Weak<Mutex<Vec<u64>>>,
    candidates: &mpsc::Sender<Candidate>,
    deadline: Deadline,
) -> Option<()> {
    let mut random = SmallRng::seed_from_u64(1);
    let mut smallest_found = u64::MAX;
    loop {
        let open = |below: u64| {
            let shares = shares.upgrade().filter(|_| !deadline.has_passed())?;
            let shares = shares.lock().unwrap_or_else(PoisonError::into_inner);
            Some(shares.iter().copied().filter(|&share| share < below).collect::<Vec<_>>())
        };
        let share = pick(&open(smallest_found)?, &mut random)?;
        let is_wanted = || open(smallest_found).is_some_and(|open| open.contains(&share));

        // The levels get equal time, so that a large one cannot starve a small one.
        let level = levels.iter_mut().min_by_key(|level| level.spent)?;
        let start = Instant::now();
        let time_limit = (FIRST_TIME_LIMIT + level.spent).min(deadline.left());
        let found = level.dives.next(share, time_limit, &is_wanted);
        level.spent += start.elapsed();
        if let Some(values) = found {
            smallest_found = share;
            candidates.send(Candidate { level: level.level, share, values }).ok()?;
        }
    }
}

/// Small shares are worth the most, but the very smallest often have no solution. So the n-th has a
/// weight of 1 / (n + 1)^2, from n = 1.
fn pick(shares: &[u64], random: &mut SmallRng) -> Option<u64> {
    let ranked: Vec<(f64, u64)> = (2..).map(f64::from).zip(shares.iter().copied()).collect();
    ranked.choose_weighted(random, |(rank, _)| rank.powi(-2)).ok().map(|&(_, share)| share)
}
