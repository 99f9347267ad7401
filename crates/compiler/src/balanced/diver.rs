//! A thread that dives at the shares that are still open, beside the search's own solver.

use std::sync::{Arc, Mutex, PoisonError, Weak, mpsc};
use std::time::{Duration, Instant};

use rand::prelude::*;

use super::dive::{Dives, Face};
use crate::deadline::Deadline;

/// The time for one linear program at first. It grows with the time that a level has had.
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
/// A face that is larger takes longer for one dive than a whole search has.
const MOST_VARIABLES: usize = 20_000;

/// Dropping it stops the thread, at the end of the linear program that it is solving.
pub(super) struct Diver {
    shares: Arc<Mutex<Vec<u64>>>,
    catches: mpsc::Receiver<Catch>,
}

/// Values for the variables of one level's face, which have not been checked.
pub(super) struct Catch {
    pub(super) level: usize,
    pub(super) share: u64,
    pub(super) values: Vec<u64>,
}

struct Ground {
    level: usize,
    dives: Dives,
    spent: Duration,
}

impl Diver {
    /// `faces` come with the numbers of their levels. `shares` are ascending.
    pub(super) fn start(faces: Vec<(usize, Face)>, shares: Vec<u64>, deadline: Deadline) -> Self {
        let grounds = faces
            .into_iter()
            .filter(|(_, face)| face.keys.len() <= MOST_VARIABLES)
            .map(|(level, face)| Ground { level, dives: Dives::new(face), spent: Duration::ZERO })
            .collect();
        let shares = Arc::new(Mutex::new(shares));
        let watched = Arc::downgrade(&shares);
        let (sender, catches) = mpsc::channel();
        // If no thread can be had, the search goes on without.
        _ = std::thread::Builder::new().spawn(move || work(grounds, &watched, &sender, deadline));
        Self { shares, catches }
    }

    pub(super) fn take_catches(&self) -> Vec<Catch> {
        self.catches.try_iter().collect()
    }

    pub(super) fn narrow_to(&self, shares: Vec<u64>) {
        *self.shares.lock().unwrap_or_else(PoisonError::into_inner) = shares;
    }
}

fn work(
    mut grounds: Vec<Ground>,
    shares: &Weak<Mutex<Vec<u64>>>,
    catches: &mpsc::Sender<Catch>,
    deadline: Deadline,
) -> Option<()> {
    let mut random = SmallRng::seed_from_u64(1);
    let mut smallest_caught = u64::MAX;
    loop {
        let open = |below: u64| {
            let shares = shares.upgrade().filter(|_| !deadline.has_passed())?;
            let shares = shares.lock().unwrap_or_else(PoisonError::into_inner);
            Some(shares.iter().copied().filter(|&share| share < below).collect::<Vec<_>>())
        };
        let share = pick(&open(smallest_caught)?, &mut random)?;
        let is_wanted = || open(smallest_caught).is_some_and(|open| open.contains(&share));

        // The levels get equal time, so that a large one cannot starve a small one.
        let ground = grounds.iter_mut().min_by_key(|ground| ground.spent)?;
        let start = Instant::now();
        let patience = (FIRST_PATIENCE + ground.spent).min(deadline.left());
        let found = ground.dives.next(share, patience, &is_wanted);
        ground.spent += start.elapsed();
        if let Some(values) = found {
            smallest_caught = share;
            catches.send(Catch { level: ground.level, share, values }).ok()?;
        }
    }
}

/// Small shares are worth the most, but the very smallest often have no solution. So the n-th has a
/// weight of 1 / (n + 1)^2, from n = 1.
fn pick(shares: &[u64], random: &mut SmallRng) -> Option<u64> {
    let ranked: Vec<(f64, u64)> = (2..).map(f64::from).zip(shares.iter().copied()).collect();
    ranked.choose_weighted(random, |(rank, _)| rank.powi(-2)).ok().map(|&(_, share)| share)
}
