//! How a loop that is written once gets compiled for each CPU.

use crate::operation::Operation;
use crate::vector::Vector;

/// A set of CPU features, with the vector that they allow.
pub(crate) trait Cpu {
    type Vector: Vector;

    fn is_present() -> bool;

    /// Runs `work` in a function of its own that is compiled with the features. They must be present.
    ///
    /// A loop calls this for another that it shares with others, which then exists only once.
    unsafe fn enter(work: &mut impl Loop, operation: impl Operation);
}

/// The arguments of a loop. Its `run`, and all that touches a vector under it, must be inlined and
/// must not be a closure, or it would be compiled without the features.
pub(crate) trait Loop {
    /// The features of `C` must be present.
    unsafe fn run<C: Cpu, O: Operation>(&mut self, operation: O);
}
