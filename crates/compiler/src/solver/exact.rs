//! Turns a floating-point optimum into a rational one, with a rational proof that it is optimal.
//!
//! The solver's answer is used only to guess which variables are positive and which rows are tight.
//! Those equations are solved exactly, for the program and for its dual. If both solutions are
//! feasible and their objectives are equal, weak duality proves both optimal.

use itertools::Itertools;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use super::Deadline;
use super::elimination::Echelon;
use super::float::{Floating, FloatingRow, Outcome};
use super::point::Point;
use super::simplex::{self, Basis};
use crate::program::{Program, Row};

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
    from_interior(program, weights, deadline).or_else(|| {
        let Basis { positive, tight } = simplex::optimal_basis(program, weights, deadline)?;
        prove(
            program,
            &primal_on(program, &positive, &tight, |_| 0.0, deadline)?,
            &positive,
            &tight,
            |_| 0.0,
            deadline,
        )
    })
}

fn from_interior(program: &Program, weights: &[f64], deadline: Deadline) -> Option<Optimum> {
    const SHARE: f64 = 1024.0;
    let mut scaled = Floating::new(program, SHARE);
    scaled.costs.iter_mut().zip(weights).for_each(|(cost, weight)| *cost /= weight);
    let mut row_scales = Vec::new();
    for row in &mut scaled.rows {
        let scale = row
            .terms
            .iter()
            .map(|&(at, factor)| factor.abs() / weights[at])
            .fold(f64::MIN_POSITIVE, f64::max);
        row.terms.iter_mut().for_each(|(at, factor)| *factor /= weights[*at] * scale);
        row.bound /= scale;
        row_scales.push(scale);
    }
    let (primal, dual) = scaled.clone().solve_interior(deadline)?;

    let mut reduced_costs = scaled.costs.clone();
    for (row, price) in scaled.rows.iter().zip(&dual) {
        row.terms.iter().for_each(|&(at, factor)| reduced_costs[at] -= factor * price);
    }
    let slacks = scaled.rows.iter().map(|row| {
        row.terms.iter().map(|&(at, factor)| factor * primal[at]).sum::<f64>() - row.bound
    });
    let slacks = slacks.collect_vec();
    // At an interior optimum exactly one of each value and its dual partner is nearly zero.
    // Where the solver stops short of that, the line between them is tried at several places, and need
    // not be the same for the program and for its dual.
    let balances = [0, 4, -4, 8, -8, 2, -2, 6, -6, 1, -1, 3, -3, 5, -5, 7]
        .map(|step| 10f64.powf(f64::from(step) / 2.0));
    let guess = |balance: f64| {
        let positive = primal
            .iter()
            .zip(&reduced_costs)
            .map(|(value, cost)| *value > cost * balance)
            .collect_vec();
        let tight = itertools::izip!(&program.rows, &slacks, &dual)
            .map(|(row, slack, price)| row.is_equality || *slack < price * balance)
            .collect_vec();
        Basis { positive, tight }
    };
    let mut tried = Vec::new();
    balances.into_iter().map(guess).find_map(|Basis { positive, tight }| {
        let point =
            primal_on(program, &positive, &tight, |at| primal[at] / weights[at] / SHARE, deadline)?;
        let value = point.value(program.objective());
        if tried.iter().any(|known| *known <= value) {
            return None;
        }
        tried.push(value);
        let proof = |Basis { positive, tight }| {
            prove(program, &point, &positive, &tight, |at| dual[at] / row_scales[at], deadline)
        };
        std::iter::once(Basis { positive, tight })
            .chain(balances.into_iter().map(guess))
            .find_map(proof)
    })
}

/// An optimal vertex of `program`, if the simplex method finds one and it is exactly feasible.
pub(crate) fn vertex(program: &Program, deadline: Deadline) -> Option<Point> {
    const SHARE: f64 = 4096.0;
    const ZERO: f64 = 1e-6;
    let floating = Floating::new(program, SHARE);
    let Outcome::Found(values, true) = floating.clone().solve(false, deadline) else { return None };
    let slack = |row: &FloatingRow| {
        row.terms.iter().map(|&(at, factor)| factor * values[at]).sum::<f64>() - row.bound
    };
    let tight = floating.rows.iter().map(|row| row.is_equality || slack(row) < ZERO).collect_vec();
    primal_on(
        program,
        &values.iter().map(|&value| value > ZERO).collect_vec(),
        &tight,
        |at| values[at] / SHARE,
        deadline,
    )
}

/// A feasible point with these variables positive and these rows tight, near `guess`.
fn primal_on(
    program: &Program,
    positive: &[bool],
    tight: &[bool],
    guess: impl Fn(usize) -> f64,
    deadline: Deadline,
) -> Option<Point> {
    let equation = |row: &Row| {
        (row.terms.iter().copied().filter(|&(at, _)| positive[at]).collect(), row.shares)
    };
    let equations =
        program.rows.iter().zip(tight).filter(|&(_, &tight)| tight).map(|(row, _)| equation(row));
    let values = Echelon::new(positive.len(), equations, deadline)?
        .solve(|at| rational(if positive[at] { guess(at) } else { 0.0 }));
    Some(Point::new(&values)).filter(|point| point.is_feasible(program))
}

/// Looks near `guess` for prices of the rows that prove `primal` optimal.
fn prove(
    program: &Program,
    primal: &Point,
    positive: &[bool],
    tight: &[bool],
    guess: impl Fn(usize) -> f64,
    deadline: Deadline,
) -> Option<Optimum> {
    let mut columns = program.columns();
    columns.iter_mut().for_each(|column| column.retain(|&(row, _)| tight[row]));
    let equations = (0..columns.len())
        .filter(|&at| positive[at])
        .map(|at| (columns[at].clone(), program.costs[at]));
    let prices = Echelon::new(tight.len(), equations, deadline)?
        .solve(|at| rational(if tight[at] { guess(at) } else { 0.0 }));
    let prices = Point::new(&prices);

    let overpaid = columns
        .into_iter()
        .zip(&program.costs)
        .map(|(column, &cost)| prices.excess(column, cost))
        .collect_vec();
    let symbols = primal.value(program.objective());
    let proved = !overpaid.iter().any(Signed::is_positive)
        && program
            .rows
            .iter()
            .zip(&prices.numerators)
            .all(|(row, price)| row.is_equality || !price.is_negative())
        && prices.value(program.rows.iter().map(|row| row.shares).enumerate()) == symbols;
    proved.then(|| Optimum {
        symbols,
        values: primal.to_floats(),
        usable: overpaid.iter().map(Zero::is_zero).collect(),
        tight: prices.numerators.iter().map(|price| !price.is_zero()).collect(),
    })
}

fn rational(value: f64) -> BigRational {
    BigRational::from_float(value).unwrap_or_default()
}
