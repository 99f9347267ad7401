//! The paper's linear program, in integers, for any solver.
//!
//! Every right-hand side is a multiple of the *share* L/N: the subpackets of a demanded message that
//! each server gives. The objective is T, the symbols that each server sends.
//!
//! `model` states the program, `orbits` shrinks it by a family's symmetry, and `full` is its closed
//! form for a full family. Each gives a `linear` program, which `export` can write out.

pub(crate) mod export;
pub(crate) mod full;
mod linear;
pub(crate) mod model;
pub(crate) mod orbits;

pub(crate) use linear::{LinearConstraint, Program};
