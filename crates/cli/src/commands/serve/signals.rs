//! The signals that `pssr serve` reacts to. Other systems than Unix have only Ctrl-C.
//!
//! Every function here must be called within a `tokio` runtime.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

/// The SIGHUPs that have arrived since [`Hangups::listen`] was called.
pub(super) struct Hangups(#[cfg(unix)] Signal);

#[cfg(unix)]
impl Hangups {
    pub(super) fn listen() -> io::Result<Self> {
        signal(SignalKind::hangup()).map(Self)
    }

    /// Calls `reload` after each SIGHUP, on a thread that may block. Signals that arrive during a call
    /// cause one more call after it.
    pub(super) fn on_each(mut self, reload: impl Fn() + Send + 'static) {
        tokio::spawn(async move {
            while self.0.recv().await.is_some() {
                tokio::task::block_in_place(&reload);
            }
        });
    }
}

#[cfg(not(unix))]
impl Hangups {
    pub(super) fn listen() -> io::Result<Self> {
        Ok(Self())
    }

    pub(super) fn on_each(self, _reload: impl Fn() + Send + 'static) {}
}

/// Installs handlers for SIGTERM and Ctrl-C, and returns a future that completes when either arrives.
#[cfg(unix)]
pub(super) fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("stopping");
    })
}

#[cfg(not(unix))]
pub(super) fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
