//! Hands programs to the solvers behind `good_lp`. Nothing that comes back is trusted.

#[cfg(feature = "highs")]
use good_lp::highs as simplex;
#[cfg(not(feature = "highs"))]
use good_lp::microlp as simplex;
use good_lp::solvers::{DualValues, SolutionStatus, SolutionWithDual, WithTimeLimit};
use good_lp::variable::UnsolvedProblem;
use good_lp::{
    Constraint, Expression, ProblemVariables, ResolutionError, Solution, SolverModel, Variable,
    variable,
};

use crate::deadline::Deadline;
use crate::program::Program;

/// A program in floating point: `terms >= bound`, or `=`, over variables that are not negative.
#[derive(Clone)]
pub(crate) struct Floating {
    pub(crate) costs: Vec<f64>,
    pub(crate) rows: Vec<FloatingRow>,
}

#[derive(Clone)]
pub(crate) struct FloatingRow {
    pub(crate) terms: Vec<(usize, f64)>,
    pub(crate) is_equality: bool,
    pub(crate) bound: f64,
}

impl FloatingRow {
    /// By how much `values` pass the bound.
    pub(super) fn slack(&self, values: &[f64]) -> f64 {
        self.terms.iter().map(|&(at, factor)| factor * values[at]).sum::<f64>() - self.bound
    }
}

/// Runs `work`, which may call `faer`, on threads that end with it. `faer` would otherwise use the global pool
/// of `rayon`, and wait for ever in a child of `fork`, where that pool has no threads.
#[cfg(feature = "faer")]
fn on_own_pool<T: Send>(work: impl FnOnce() -> Option<T> + Send) -> Option<T> {
    let pool = rayon::ThreadPoolBuilder::new().build().ok()?;
    pool.install(work)
}

#[cfg(not(feature = "faer"))]
fn on_own_pool<T>(work: impl FnOnce() -> Option<T>) -> Option<T> {
    work()
}

pub(crate) enum Outcome {
    /// A solution, and whether the solver finished its search for a better one.
    Found(Vec<f64>, bool),
    Infeasible,
    /// Out of time, or lost in rounding.
    Unknown,
}

impl Floating {
    pub(crate) fn new(program: &Program, share: f64) -> Self {
        let rows = program.rows.iter().map(|row| FloatingRow {
            terms: row.terms.iter().map(|&(at, factor)| (at, factor as f64)).collect(),
            is_equality: row.is_equality,
            bound: row.shares as f64 * share,
        });
        Self {
            costs: program.costs.iter().map(|&cost| cost as f64).collect(),
            rows: rows.collect(),
        }
    }

    fn pose(&self, whole: usize) -> (UnsolvedProblem, Vec<Variable>, Vec<Constraint>) {
        let mut problem = ProblemVariables::new();
        let definition =
            |at| if at < whole { variable().min(0).integer() } else { variable().min(0) };
        let variables: Vec<_> =
            (0..self.costs.len()).map(|at| problem.add(definition(at))).collect();
        let sum = |terms: &mut dyn Iterator<Item = (usize, f64)>| {
            terms.map(|(at, factor)| factor * variables[at]).sum::<Expression>()
        };
        let constraint = |row: &FloatingRow| {
            let left = sum(&mut row.terms.iter().copied());
            if row.is_equality { left.eq(row.bound) } else { left.geq(row.bound) }
        };
        let constraints = self.rows.iter().map(constraint).collect();
        (problem.minimise(sum(&mut self.costs.iter().copied().enumerate())), variables, constraints)
    }

    /// The primal and the dual solution, from the middle of the optimal face: whatever can be positive
    /// at an optimum is.
    pub(crate) fn solve_interior(self, deadline: Deadline) -> Option<(Vec<f64>, Vec<f64>)> {
        let solve = move || {
            let (problem, variables, constraints) = self.pose(0);
            let mut model = problem.using(good_lp::clarabel);
            model
                .settings()
                .time_limit(deadline.left().as_secs_f64())
                .tol_gap_abs(1e-12)
                .tol_gap_rel(1e-12)
                .tol_feas(1e-12);
            let rows: Vec<_> = constraints
                .into_iter()
                .map(|constraint| model.add_constraint(constraint))
                .collect();
            let mut solution = model.solve().ok().filter(|_| !deadline.has_passed())?;
            let primal = variables.iter().map(|&variable| solution.value(variable)).collect();
            let dual = solution.compute_dual();
            Some((primal, rows.into_iter().map(|row| dual.dual(row)).collect()))
        };
        deadline.run(|| on_own_pool(solve))?
    }

    /// The best solution found in time, in which the first `whole` variables are whole. If that is none of them, it
    /// is an optimal vertex.
    pub(crate) fn solve(self, whole: usize, deadline: Deadline) -> Outcome {
        deadline.run(move || self.solve_here(whole, deadline)).unwrap_or(Outcome::Unknown)
    }

    fn solve_here(&self, whole: usize, deadline: Deadline) -> Outcome {
        let (problem, variables, constraints) = self.pose(whole);
        let model = problem
            .using(simplex)
            .with_time_limit(deadline.left().as_secs_f64())
            .with_all(constraints);
        match model.solve() {
            Ok(solution) => {
                let finished = matches!(solution.status(), SolutionStatus::Optimal);
                Outcome::Found(
                    variables.iter().map(|&variable| solution.value(variable)).collect(),
                    finished,
                )
            }
            Err(ResolutionError::Infeasible) => Outcome::Infeasible,
            Err(_) => Outcome::Unknown,
        }
    }
}
