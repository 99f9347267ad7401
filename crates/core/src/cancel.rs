//! A signal to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

/// Stops the work that it was given to, from any thread.
#[derive(Debug, Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// A signal that has not been triggered.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes running and later work end with [`Error::Cancelled`].
    pub fn trigger(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether it has been triggered.
    pub fn is_triggered(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Checks whether the work should go on.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Cancelled`] if this has been triggered.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.is_triggered() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
