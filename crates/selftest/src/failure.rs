//! How a check fails.

use std::fmt;

/// A check did not hold, which is a fault in `pssr` or in the machine.
#[derive(Debug, Clone)]
pub struct Failure(pub(crate) String);

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}

/// For calls that must succeed.
pub(crate) trait Must<T> {
    fn must(self, what: &str) -> Result<T, Failure>;
}

impl<T, E: fmt::Display> Must<T> for Result<T, E> {
    fn must(self, what: &str) -> Result<T, Failure> {
        self.map_err(|error| Failure(format!("{what} failed: {error}")))
    }
}

/// Fails the check unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($cause:tt)+) => {
        if !$condition {
            return Err($crate::failure::Failure(format!($($cause)+)));
        }
    };
}

pub(crate) use ensure;
