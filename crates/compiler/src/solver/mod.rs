//! Solves programs. Floating-point solvers propose, and exact arithmetic decides.
//!
//! `float` calls the outside solvers, and `exact` proves what they found, by `elimination` on exact
//! `point`s. Where that fails, `simplex` solves a small program exactly from the start. A `relaxation`
//! is for a search that branches by itself.

mod elimination;
pub(crate) mod exact;
pub(crate) mod float;
mod point;
pub(crate) mod relaxation;
mod simplex;

pub(crate) use point::Point;
