//! Spreads jobs over the calling thread and the current `rayon` pool.
//!
//! Workers draw jobs from one iterator and keep their own scratch, so nothing is allocated for a job.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::error::Result;

/// Less work than this is done sooner than a second thread wakes.
const BYTES_A_THREAD: u64 = 1 << 20;

/// How many threads are worth using to read so many bytes.
pub(crate) fn threads_for(bytes: u64) -> usize {
    match usize::try_from(bytes / BYTES_A_THREAD).unwrap_or(usize::MAX) {
        0 | 1 => 1,
        useful => useful.min(rayon::current_num_threads()),
    }
}

/// A poisoned lock means a panic that the scope is about to pass on, so the others may finish.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on each job, in any order, until the first error. A thread's scratch starts as its
/// default.
#[inline]
pub(crate) fn for_each<J, S: Default>(
    threads: usize,
    mut jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    if threads <= 1 {
        let mut scratch = S::default();
        return jobs.try_for_each(|job| work(&mut scratch, job));
    }
    let shared = Mutex::new((jobs, Ok(())));
    let next = || {
        let (jobs, outcome) = &mut *lock(&shared);
        if outcome.is_ok() { jobs.next() } else { None }
    };
    let drain = || {
        let _mark = Working::enter();
        let mut scratch = S::default();
        if let Err(error) = std::iter::from_fn(next).try_for_each(|job| work(&mut scratch, job)) {
            let outcome = &mut lock(&shared).1;
            if outcome.is_ok() {
                *outcome = Err(error);
            }
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            // A thread that waits inside a job may steal this one, and would then wait on itself.
            scope.spawn(|_| {
                if !WORKING.get() {
                    drain()
                }
            });
        }
        drain();
    });
    shared.into_inner().unwrap_or_else(PoisonError::into_inner).1
}

thread_local! {
    static WORKING: Cell<bool> = const { Cell::new(false) };
}

struct Working(bool);

impl Working {
    fn enter() -> Self {
        Self(WORKING.replace(true))
    }
}

impl Drop for Working {
    fn drop(&mut self) {
        WORKING.set(self.0);
    }
}

/// Runs `prepare` on the jobs side by side, and `deliver` on them in order. Each thread delivers
/// what it prepared, so the bytes are still in its own cache.
pub(crate) fn in_order<J, S: Default>(
    threads: usize,
    jobs: impl Iterator<Item = J> + Send,
    prepare: impl Fn(&mut S, &J) -> Result<()> + Sync,
    deliver: impl FnMut(&S, &J) -> Result<()> + Send,
) -> Result<()> {
    let (turns, deliver) = (Turns::default(), Mutex::new(deliver));
    for_each(threads, (0..).zip(jobs), |scratch, (ticket, job)| {
        let mut turn = Turn { turns: &turns, next: Turns::ABANDONED };
        prepare(scratch, &job)?;
        if turns.wait_for(ticket) {
            lock(&deliver)(scratch, &job)?;
            turn.next = ticket + 1;
        }
        Ok(())
    })
}

#[derive(Default)]
struct Turns {
    current: AtomicU64,
    sleepers: Mutex<usize>,
    changed: Condvar,
}

impl Turns {
    const ABANDONED: u64 = u64::MAX;
    /// A turn in a fast sink is over sooner than a sleeping thread wakes.
    const SPINS: usize = 2000;

    /// Whether the turn came, and was not abandoned after an error.
    fn wait_for(&self, ticket: u64) -> bool {
        let early = || self.current.load(Ordering::Acquire) < ticket;
        (0..Self::SPINS).take_while(|_| early()).for_each(|_| std::hint::spin_loop());
        if early() {
            let mut sleepers = lock(&self.sleepers);
            *sleepers += 1;
            *self
                .changed
                .wait_while(sleepers, |_| early())
                .unwrap_or_else(PoisonError::into_inner) -= 1;
        }
        self.current.load(Ordering::Acquire) == ticket
    }
}

/// Passes the turn on when dropped, so that an error or a panic leaves no thread waiting.
struct Turn<'a> {
    turns: &'a Turns,
    next: u64,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.turns.current.fetch_max(self.next, Ordering::AcqRel);
        if *lock(&self.turns.sleepers) > 0 {
            self.turns.changed.notify_all();
        }
    }
}
