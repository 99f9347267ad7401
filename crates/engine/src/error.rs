//! The engine's error type is that of `pssr-core`. This adds the name of a file to an I/O error.

use std::io;
use std::path::Path;

pub use pssr_core::Error;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Names the file that an I/O error is about.
pub(crate) trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::file(path, cause))
    }
}
