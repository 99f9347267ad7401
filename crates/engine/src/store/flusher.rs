//! Keeps the disk busy while a large file is written, so that the last flush has little to wait for.

use std::fs::File;
use std::io;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{Builder, Scope, ScopedJoinHandle};

/// A flush has a fixed cost, so another starts only after this many new bytes.
const FLUSH_BYTES: u64 = 16 << 20;

pub(super) struct Flusher<'scope> {
    requests: SyncSender<()>,
    thread: ScopedJoinHandle<'scope, io::Result<()>>,
    requested_at: u64,
}

impl<'scope> Flusher<'scope> {
    pub(super) fn start(scope: &'scope Scope<'scope, '_>, file: &'scope File) -> io::Result<Self> {
        let (requests, requested) = mpsc::sync_channel(1);
        let flush = move || requested.iter().try_for_each(|()| file.sync_data());
        Ok(Self { requests, thread: Builder::new().spawn_scoped(scope, flush)?, requested_at: 0 })
    }

    /// Notes that `bytes` bytes have been written in total, and may start a flush. It never waits.
    pub(super) fn written(&mut self, bytes: u64) {
        if bytes >= self.requested_at + FLUSH_BYTES && self.requests.try_send(()).is_ok() {
            self.requested_at = bytes;
        }
    }

    /// Waits for the flushes, and returns their error. It must be called, since the system reports a failed
    /// write to only one flush.
    pub(super) fn finish(self) -> io::Result<()> {
        drop(self.requests);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
