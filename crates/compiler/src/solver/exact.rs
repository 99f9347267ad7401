//! Turns a floating-point optimum into a rational one, with a rational proof that it is optimal.
//!
//! The solver's answer is used only to guess which variables are positive and which rows are tight.
//! Those equations are solved exactly, for the program and for its dual. If both solutions are
//! feasible and their objectives are equal, weak duality proves both optimal.
//!
//! To minimise `x + y` with `2x + y >= 1` and `x + 2y >= 1`, a solver may say `x = y = 0.33333333`. Both
//! are positive and both rows tight, and those equations give exactly 1/3. The dual gives each row a
//! *price*, here 1/3. The rows, added up at those prices, say `x + y >= 2/3`, which is the proof.

use itertools::Itertools;
use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use super::elimination::Echelon;
use super::float::{Floating, Outcome};
use super::point::Point;
use super::simplex::{self, Basis};
use crate::deadline::Deadline;
use crate::program::{LinearConstraint, Program};

/// The proved optimum of a program, for a share of 1.
pub(crate) struct Optimum {
    pub(crate) symbols: BigRational,
    /// An optimal solution, rounded to floating point.
    pub(crate) values: Vec<f64>,
    /// The variables that the proof leaves free to be positive at an optimum.
    pub(crate) usable: Vec<bool>,
    /// The rows that the proof shows to be tight at every optimum.
    pub(crate) tight: Vec<bool>,
}

/// Solves `program` exactly. `weights` says how many of the paper's variables each stands for: the
/// solver sees their totals, which are of like size however large the orbits are.
pub(crate) fn optimum(program: &Program, weights: &[f64], deadline: Deadline) -> Option<Optimum> {
    from_interior(program, weights, deadline).or_else(|| from_simplex(program, weights, deadline))
}

fn from_simplex(program: &Program, weights: &[f64], deadline: Deadline) -> Option<Optimum> {
    let basis = simplex::optimal_basis(program, weights, deadline)?;
    let primal = primal_on(program, &basis, |_| 0.0, deadline)?;
    prove(program, &primal, &basis, |_| 0.0, deadline)
}

fn from_interior(program: &Program, weights: &[f64], deadline: Deadline) -> Option<Optimum> {
    // Where the solver stops short of the optimum, the line between zero and positive is tried at
    // several places, and need not be the same for the program and for its dual.
    const HALF_DECADES: [i32; 16] = [0, 4, -4, 8, -8, 2, -2, 6, -6, 1, -1, 3, -3, 5, -5, 7];
    let interior = Interior::solve(program, weights, deadline)?;
    let guesses = || {
        HALF_DECADES.iter().map(|&step| interior.basis(program, 10f64.powf(f64::from(step) / 2.0)))
    };
    let mut best_tried = None;
    for basis in guesses() {
        let near = |at| interior.values[at] / weights[at] / Interior::SHARE;
        let Some(primal) = primal_on(program, &basis, near, deadline) else { continue };
        let symbols = primal.value(program.objective());
        if best_tried.as_ref().is_some_and(|best| *best <= symbols) {
            continue;
        }
        best_tried = Some(symbols);
        for dual_basis in std::iter::once(basis).chain(guesses()) {
            let near = |row| interior.prices[row] / interior.row_scales[row];
            if let Some(optimum) = prove(program, &primal, &dual_basis, near, deadline) {
                return Some(optimum);
            }
        }
    }
    None
}

/// A floating-point optimum from the middle of the optimal face, of the program as it was scaled.
struct Interior {
    values: Vec<f64>,
    /// For each variable, by how much its cost passes what the prices pay for it.
    reduced_costs: Vec<f64>,
    prices: Vec<f64>,
    slacks: Vec<f64>,
    /// What each row was divided by.
    row_scales: Vec<f64>,
}

impl Interior {
    const SHARE: f64 = 1024.0;

    fn solve(program: &Program, weights: &[f64], deadline: Deadline) -> Option<Self> {
        let mut scaled = Floating::new(program, Self::SHARE);
        for (cost, weight) in scaled.costs.iter_mut().zip(weights) {
            *cost /= weight;
        }
        let row_scales = program.rows.iter().map(|row| row.scale(weights)).collect_vec();
        for (row, scale) in scaled.rows.iter_mut().zip(&row_scales) {
            for (at, factor) in &mut row.terms {
                *factor /= weights[*at] * scale;
            }
            row.bound /= scale;
        }
        let (values, prices) = scaled.clone().solve_interior(deadline)?;

        let mut reduced_costs = scaled.costs;
        for (row, price) in scaled.rows.iter().zip(&prices) {
            for &(at, factor) in &row.terms {
                reduced_costs[at] -= factor * price;
            }
        }
        let slacks = scaled.rows.iter().map(|row| row.slack(&values)).collect();
        Some(Self { values, reduced_costs, prices, slacks, row_scales })
    }

    /// Of a value and its reduced cost, or a slack and its price, exactly one is nearly zero. This takes
    /// the smaller for zero, once the second is multiplied by `balance`.
    fn basis(&self, program: &Program, balance: f64) -> Basis {
        let is_positive = |at: usize| self.values[at] > self.reduced_costs[at] * balance;
        let is_tight = |row: usize| {
            program.rows[row].is_equality || self.slacks[row] < self.prices[row] * balance
        };
        Basis {
            positive: (0..self.values.len()).map(is_positive).collect(),
            tight: (0..self.prices.len()).map(is_tight).collect(),
        }
    }
}

/// An optimal vertex of `program`, if the simplex method finds one and it is exactly feasible.
pub(crate) fn vertex(program: &Program, deadline: Deadline) -> Option<Point> {
    const SHARE: f64 = 4096.0;
    const ZERO: f64 = 1e-6;
    let floating = Floating::new(program, SHARE);
    let Outcome::Found(values, true) = floating.clone().solve(0, deadline) else { return None };
    let basis = Basis {
        positive: values.iter().map(|&value| value > ZERO).collect(),
        tight: floating
            .rows
            .iter()
            .map(|row| row.is_equality || row.slack(&values) < ZERO)
            .collect(),
    };
    primal_on(program, &basis, |at| values[at] / SHARE, deadline)
}

/// A feasible point on this basis, `near` some values where the basis leaves a choice.
fn primal_on(
    program: &Program,
    basis: &Basis,
    near: impl Fn(usize) -> f64,
    deadline: Deadline,
) -> Option<Point> {
    let echelon = Echelon::new(basis.positive.len(), basis.tight_equations(program), deadline)?;
    let values = echelon.solve(|at| rational(if basis.positive[at] { near(at) } else { 0.0 }));
    Some(Point::new(&values)).filter(|point| point.is_feasible(program))
}

/// Looks `near` some prices of the rows for ones that prove `primal` optimal.
fn prove(
    program: &Program,
    primal: &Point,
    basis: &Basis,
    near: impl Fn(usize) -> f64,
    deadline: Deadline,
) -> Option<Optimum> {
    // Only tight rows have a price, and together they pay exactly the cost of each positive variable.
    let mut columns = program.columns();
    for column in &mut columns {
        column.retain(|&(row, _)| basis.tight[row]);
    }
    let equations = basis.positive_variables().map(|at| (columns[at].clone(), program.costs[at]));
    let echelon = Echelon::new(basis.tight.len(), equations, deadline)?;
    let prices =
        Point::new(&echelon.solve(|row| rational(if basis.tight[row] { near(row) } else { 0.0 })));

    let overpaid = columns
        .into_iter()
        .zip(&program.costs)
        .map(|(column, &cost)| prices.excess(column, cost))
        .collect_vec();
    let has_right_sign =
        |(row, price): (&LinearConstraint, &BigInt)| row.is_equality || !price.is_negative();
    let is_dual_feasible = !overpaid.iter().any(Signed::is_positive)
        && program.rows.iter().zip(&prices.numerators).all(has_right_sign);
    let symbols = primal.value(program.objective());
    let lower_bound = prices.value(program.rows.iter().map(|row| row.shares).enumerate());
    (is_dual_feasible && lower_bound == symbols).then(|| Optimum {
        symbols,
        values: primal.to_floats(),
        usable: overpaid.iter().map(Zero::is_zero).collect(),
        tight: prices.numerators.iter().map(|price| !price.is_zero()).collect(),
    })
}

fn rational(value: f64) -> BigRational {
    BigRational::from_float(value).unwrap_or_default()
}
