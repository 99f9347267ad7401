//! A solved linear program that can be tightened, and solved again from where it stood.

use std::time::Duration;

use microlp::{ComparisonOp, OptimizationDirection, Problem, Solution, Variable};

use super::float::Floating;

/// An optimal vertex of a linear program. It is in floating point, so whatever follows from it must be checked.
#[derive(Clone)]
pub(crate) struct Relaxation {
    solution: Solution,
    variables: Vec<Variable>,
}

/// A bound on a sum of variables.
#[derive(Clone, Copy)]
pub(crate) enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

impl Relaxation {
    /// Solves the program. Returns `None` if it has no solution, or if none is found in time. Each later
    /// tightening gets the same time.
    pub(crate) fn solve(program: &Floating, time: Duration) -> Option<Self> {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        problem.set_time_limit(time);
        let variables: Vec<_> =
            program.costs.iter().map(|&cost| problem.add_var(cost, (0.0, f64::INFINITY))).collect();
        for row in &program.rows {
            let terms = row.terms.iter().map(|&(at, factor)| (variables[at], factor));
            let relation = if row.is_equality { ComparisonOp::Eq } else { ComparisonOp::Ge };
            problem.add_constraint(terms, relation, row.bound);
        }
        Some(Self { solution: problem.solve().ok()?.into_solution().ok()?, variables })
    }

    pub(crate) fn values(&self) -> Vec<f64> {
        self.variables.iter().map(|&variable| self.solution.var_value_raw(variable)).collect()
    }

    pub(crate) fn objective(&self) -> f64 {
        self.solution.objective()
    }

    pub(crate) fn tightened(&self, sum: &[usize], bound: Bound) -> Option<Self> {
        let (relation, value) = match bound {
            Bound::AtLeast(value) => (ComparisonOp::Ge, value),
            Bound::AtMost(value) => (ComparisonOp::Le, value),
        };
        let Self { solution, variables } = self.clone();
        let terms = sum.iter().map(|&at| (variables[at], 1.0));
        let solution =
            solution.add_constraint(terms, relation, value).ok()?.into_solution().ok()?;
        Some(Self { solution, variables })
    }
}
