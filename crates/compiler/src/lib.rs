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
//! In addition to the names of [`plan`], a *share* is L/N: the subpackets of a demanded message that each
//! server gives. *Symbols*, *pairings* and *recoveries* are the paper's counts T, I and J.
//!
//! Each row of this map uses only the rows below it.
//!
//! | modules | job |
//! | --- | --- |
//! | `compiler`, `choice`, `linear_choice`, `compiled` | build a plan of each scheme, and pick one |
//! | `balanced`, `linear`, `classes` | search for a plan of either scheme and lower it; choose the classes of a layered one |
//! | `frontier` | the best schemes that a search has found, and what would improve on them |
//! | `optimum` | the best rate of a balanced scheme |
//! | `solver` | solve a program, and prove the solution |
//! | `program`, `rate_bound` | the paper's linear program, and its converse |
//! | `construction`, `counts` | schemes that need no solver, and how any scheme is counted |
//! | `symmetry`, `instance`, `mask` | a small family as bits, and its relabellings |

mod balanced;
mod choice;
mod classes;
mod compiled;
mod compiler;
mod construction;
mod counts;
mod deadline;
mod error;
mod frontier;
mod instance;
mod linear;
mod linear_choice;
mod mask;
mod optimum;
mod options;
mod program;
mod rate_bound;
mod solver;
mod symmetry;

pub use balanced::derive_table;
pub use compiled::{Candidate, Compiled};
pub use compiler::Compiler;
pub use error::Error;
pub use frontier::TradeOff;
pub use optimum::Optimum;
pub use pssr_plan as plan;
pub use rate_bound::RateBound;
