//! The part of `pssr`'s engine that needs no operating system: no file, mapping, thread or clock.
//!
//! `pssr-engine` adds those, to work on stores of any size. A lookup needs only this crate, so that it can run
//! in a browser. Both therefore decode with the same code, and report the same [`Error`].
//!
//! | module | what it holds |
//! | --- | --- |
//! | [`decode`] | the decoder, from a secret and the servers' answers to the demanded files |
//! | [`source`] | where a server's messages come from |
//! | [`cancel`], [`buffer`] | a signal to stop, and memory for outputs |
//!
//! Depend on `pssr` or `pssr-engine`, not on this crate. What those re-export stays as it is, and the rest may
//! change in any release.

pub mod buffer;
pub mod cancel;
pub mod decode;
mod error;
pub mod source;

pub use error::Error;
