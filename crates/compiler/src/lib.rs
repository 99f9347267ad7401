//! Finds the scheme with the least download for a family, and the bounds that it is measured by.
//!
//! ```
//! use pssr_compiler::Compiler;
//! use pssr_compiler::plan::{Family, Scheme};
//!
//! let family = Family::from_sets([[1, 3], [2, 3], [3, 4], [4, 5]])?;
//! let compiler = Compiler::new(2)?;
//! assert_eq!(compiler.rate_bound(&family).rate().to_string(), "8/13");
//!
//! let compiled = compiler.compile(&family)?;
//! assert_eq!(compiled.plan().scheme(), Scheme::Balanced);
//! assert_eq!((compiled.plan().rate().to_string(), compiled.plan().subpackets()), ("8/13".into(), 8));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Solvers only propose. Rates are recovered and proved in exact arithmetic, and every plan passes
//! the checks of [`plan::Plan`].
//!
//! Beside the names of [`plan`], a *share* is L/N: the subpackets of a demanded message that each
//! server gives. *Symbols*, *pairings* and *recoveries* are the paper's counts T, I and J.

mod balanced;
mod choice;
mod classes;
mod compiler;
mod error;
mod instance;
mod mask;
mod optimum;
mod program;
mod rate_bound;
mod solver;
mod symmetry;

pub use balanced::{TradeOff, derive_table};
pub use choice::{Candidate, Compiled};
pub use compiler::Compiler;
pub use error::Error;
pub use optimum::Optimum;
pub use pssr_plan as plan;
pub use rate_bound::RateBound;
