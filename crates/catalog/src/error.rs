//! A catalog's error type is that of `pssr-lookup`, so that building and searching share it.

pub use pssr_lookup::Error;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;
