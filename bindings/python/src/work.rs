//! Runs long work without the GIL, and so that Ctrl-C stops it.
//!
//! Python runs a signal's handler only when it is asked to. So the work goes to another thread, and the
//! caller's thread asks a few times a second. If a handler raises, the work is cancelled.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{process, thread};

use pssr_engine::Cancel;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{Raised, Result};

const SIGNAL_CHECK_INTERVAL: Duration = Duration::from_millis(50);
/// Work on fewer bytes than this is over before another thread could start, and the engine uses no other thread for
/// it.
const BRIEF_BYTES: u64 = 1 << 20;

struct Threads {
    /// The number of threads, where 0 means one for each core.
    count: usize,
    /// The pool, with the process that started it. A child of `fork` has none of its threads.
    pool: Option<(u32, Arc<ThreadPool>)>,
}

static THREADS: Mutex<Threads> = Mutex::new(Threads { count: 0, pool: None });

/// Sets the number of threads to compute on from now on. The default, `None`, is one for each core.
#[pyfunction]
pub(crate) fn set_threads(count: Option<usize>) -> Result<()> {
    if count.is_some_and(|count| !(1..=1024).contains(&count)) {
        return Err(Raised::input("there must be 1 to 1024 threads"));
    }
    let mut threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
    threads.count = count.unwrap_or(0);
    threads.leave_pool();
    Ok(())
}

impl Threads {
    fn leave_pool(&mut self) {
        if let Some((owner, pool)) = self.pool.take()
            && owner != process::id()
        {
            // Dropping it would take locks that the parent's threads may have held.
            std::mem::forget(pool);
        }
    }
}

/// The lock is only ever held together with the GIL, so no `fork` finds it taken.
fn pool(_: Python<'_>) -> Result<Arc<ThreadPool>> {
    let mut threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some((owner, pool)) = &threads.pool
        && *owner == process::id()
    {
        return Ok(Arc::clone(pool));
    }
    threads.leave_pool();
    let pool = ThreadPoolBuilder::new().num_threads(threads.count).build();
    let pool = Arc::new(pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?);
    threads.pool = Some((process::id(), Arc::clone(&pool)));
    Ok(pool)
}

/// Runs `work`, which reads about `bytes` bytes and stops when `cancel` is triggered.
pub(crate) fn compute<T: Send>(
    py: Python<'_>,
    bytes: u64,
    cancel: &Cancel,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    if bytes < BRIEF_BYTES {
        return py.detach(work);
    }
    let pool = pool(py)?;
    wait_for(py, cancel, || pool.install(work))
}

/// Runs `work`, which mostly waits and stops when `cancel` is triggered. The work has ended when this returns.
pub(crate) fn wait_for<T: Send>(
    py: Python<'_>,
    cancel: &Cancel,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    thread::scope(|scope| {
        let (sender, done) = mpsc::channel();
        let worker = thread::Builder::new()
            .spawn_scoped(scope, move || _ = sender.send(work()))
            .map_err(PyErr::from)?;
        let outcome = listen(py, done);
        if outcome.is_err() {
            cancel.trigger();
        }
        if let Err(panic) = py.detach(|| worker.join()) {
            std::panic::resume_unwind(panic);
        }
        outcome?
    })
}

/// Runs `work` that cannot be cancelled, and has no side effects. After Ctrl-C it is left to finish in the
/// background.
pub(crate) fn leave_if_interrupted<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&ThreadPool) -> Result<T> + Send + 'static,
) -> Result<T> {
    let pool = pool(py)?;
    let (sender, done) = mpsc::channel();
    let thread = thread::Builder::new().name("pssr-detached".into());
    thread.spawn(move || _ = sender.send(work(&pool))).map_err(PyErr::from)?;
    listen(py, done)?
}

fn listen<T: Send>(py: Python<'_>, mut done: Receiver<T>) -> PyResult<T> {
    loop {
        let done = &mut done;
        match py.detach(move || done.recv_timeout(SIGNAL_CHECK_INTERVAL)) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Timeout) => py.check_signals()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("pssr met a fault of its own"));
            }
        }
    }
}
