//! Spreads jobs over the calling thread and the current `rayon` pool.
//!
//! Workers take jobs from one iterator and keep their own scratch space, so nothing is allocated for each job.

use std::cell::Cell;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, OnceLock, PoisonError};

use crate::error::Result;

/// A thread is worth waking only if it gets at least this many bytes to read.
const BYTES_PER_THREAD: u64 = 1 << 20;

/// Whether work that reads `bytes` bytes is too little for a second thread.
pub(crate) fn is_for_one_thread(bytes: u64) -> bool {
    bytes < 2 * BYTES_PER_THREAD
}

/// Returns how many threads are worth using for work that reads `bytes` bytes.
pub(crate) fn threads_for(bytes: u64) -> usize {
    if is_for_one_thread(bytes) || !pool_has_threads() {
        return 1;
    }
    let useful = usize::try_from(bytes / BYTES_PER_THREAD).unwrap_or(usize::MAX);
    useful.min(rayon::current_num_threads())
}

/// The process in which the threads of the global pool run, or 0 if none is known to have started them. It is
/// not behind a lock, which `fork` could find taken.
static GLOBAL_POOL_OWNER: AtomicU32 = AtomicU32::new(0);

/// Records that the threads of `rayon`'s global pool belong to this process, unless they are known to belong
/// to its parent. The engine does this when it first uses that pool. A program in which other code may start the
/// pool, and which may `fork` before the engine has used it, must call this first.
pub fn claim_global_pool() {
    let process = std::process::id();
    _ = GLOBAL_POOL_OWNER.compare_exchange(0, process, Ordering::Relaxed, Ordering::Relaxed);
}

/// Whether the current pool's threads exist in this process. A child of `fork` inherits the global pool
/// without them, and would wait for ever for a job that it gave to one.
fn pool_has_threads() -> bool {
    if rayon::current_thread_index().is_some() {
        return true;
    }
    claim_global_pool();
    let process = std::process::id();
    if GLOBAL_POOL_OWNER.load(Ordering::Relaxed) == process {
        return true;
    }
    // The parent may have claimed the pool and never started it. Then it can still be started here.
    let has_started = rayon::ThreadPoolBuilder::new().build_global().is_ok();
    if has_started {
        GLOBAL_POOL_OWNER.store(process, Ordering::Relaxed);
    }
    has_started
}

/// Splits `range` into consecutive parts of at most `size`.
pub(crate) fn parts(range: Range<u32>, size: usize) -> impl Iterator<Item = Range<u32>> + Send {
    let end = range.end;
    range.step_by(size).map(move |start| start..end.min(start.saturating_add(size as u32)))
}

/// Locks `mutex`, and ignores poisoning. A thread's panic reaches the caller when the scope ends, so the other
/// threads may finish meanwhile.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on each job, in any order, until the first error. A thread's scratch starts as its
/// default.
pub(crate) fn for_each<J, S: Default>(
    threads: usize,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    for_each_with(threads, jobs, &mut S::default(), work)
}

/// As [`for_each`], with a scratch that the calling thread keeps from call to call.
pub(crate) fn for_each_with<J, S: Default>(
    threads: usize,
    mut jobs: impl Iterator<Item = J> + Send,
    scratch: &mut S,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    if threads <= 1 {
        return jobs.try_for_each(|job| work(scratch, job));
    }
    let jobs = Mutex::new(jobs);
    share_out(threads, |_| lock(&jobs).next(), scratch, work)
}

/// As [`for_each`], with one thread for each *lane* of neighbouring jobs. A thread whose lane is done
/// helps in the others. Work that is repeated thus finds its bytes in the same core's cache.
pub(crate) fn in_lanes<J, S: Default>(
    lanes: Vec<impl Iterator<Item = J> + Send>,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    if lanes.len() <= 1 {
        let mut scratch = S::default();
        return lanes.into_iter().flatten().try_for_each(|job| work(&mut scratch, job));
    }
    let lanes: Vec<_> = lanes.into_iter().map(Mutex::new).collect();
    let next = |thread: usize| {
        let (before, from_own) = lanes.split_at(thread);
        from_own.iter().chain(before).find_map(|lane| lock(lane).next())
    };
    share_out(lanes.len(), next, &mut S::default(), work)
}

/// Runs `threads` threads, of which the caller is number 0. Each calls `next` with its number, and works on the
/// job that it gets, until there is none.
fn share_out<J, S: Default>(
    threads: usize,
    next: impl Fn(usize) -> Option<J> + Sync,
    scratch: &mut S,
    work: impl Fn(&mut S, J) -> Result<()> + Sync,
) -> Result<()> {
    let failure = OnceLock::new();
    let drain = |thread: usize, scratch: &mut S| {
        let _mark = Working::enter();
        while failure.get().is_none()
            && let Some(job) = next(thread)
        {
            if let Err(error) = work(scratch, job) {
                // Only the first error is kept.
                _ = failure.set(error);
            }
        }
    };
    rayon::in_place_scope(|scope| {
        for thread in 1..threads {
            let drain = &drain;
            scope.spawn(move |_| {
                // A thread that waits inside a job may steal this task, and would then wait for itself.
                if !WORKING.get() {
                    drain(thread, &mut S::default());
                }
            });
        }
        drain(0, scratch);
    });
    failure.into_inner().map_or(Ok(()), Err)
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
    let turns = Turns::default();
    let deliver = Mutex::new(deliver);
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
    /// How long to spin before sleeping. With a fast sink, a turn ends sooner than a sleeping thread could
    /// wake.
    const SPINS: usize = 2000;

    /// Waits for the turn of `ticket`. Returns false if the work was abandoned after an error.
    fn wait_for(&self, ticket: u64) -> bool {
        let early = || self.current.load(Ordering::Acquire) < ticket;
        let mut spins = 0;
        while early() && spins < Self::SPINS {
            std::hint::spin_loop();
            spins += 1;
        }
        if early() {
            let mut sleepers = lock(&self.sleepers);
            *sleepers += 1;
            sleepers = self
                .changed
                .wait_while(sleepers, |_| early())
                .unwrap_or_else(PoisonError::into_inner);
            *sleepers -= 1;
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
