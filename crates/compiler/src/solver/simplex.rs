//! The dual simplex method in exact arithmetic, for small programs that floating point cannot settle.
//!
//! The optimum for `full:20,7` has counts that differ by twenty orders of magnitude, and which of them
//! are positive decides the exact rate.
//!
//! The method keeps prices that are feasible for the dual, and a basis whose point may break some
//! bounds. Each step takes the worst of those, and raises its price until another variable or price
//! would be overpaid or negative. That one and the broken one trade places in the basis.

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::elimination::Echelon;
use super::point::Point;
use crate::deadline::Deadline;
use crate::program::Program;

/// The variables that may be positive and the rows that are tight: equally many of each.
pub(super) struct Basis {
    pub(super) positive: Vec<bool>,
    pub(super) tight: Vec<bool>,
}

impl Basis {
    pub(super) fn positive_variables(&self) -> impl Iterator<Item = usize> {
        self.positive.iter().positions(|&is_positive| is_positive)
    }

    /// The tight rows as equations in the positive variables, for a share of 1.
    pub(super) fn tight_equations(
        &self,
        program: &Program,
    ) -> impl Iterator<Item = (Vec<(usize, i64)>, i64)> {
        let rows = self.tight.iter().positions(|&is_tight| is_tight).map(|row| &program.rows[row]);
        rows.map(|row| {
            (row.terms.iter().copied().filter(|&(at, _)| self.positive[at]).collect(), row.shares)
        })
    }
}

/// A bound that the point of a basis breaks.
#[derive(Clone, Copy)]
enum Violation {
    /// This variable is negative.
    Variable(usize),
    /// `sign` is 1 if the row falls short, and -1 if it is an equality and overshoots.
    LinearConstraint { index: usize, sign: i64 },
}

struct Simplex<'a> {
    program: &'a Program,
    columns: Vec<Vec<(usize, i64)>>,
    basis: Basis,
    /// The reduced cost of each variable and then the price of each row, all to one scale.
    margins: Vec<BigInt>,
    deadline: Deadline,
}

/// An optimal basis. No cost is negative, so the empty basis is a feasible start for the dual.
pub(super) fn optimal_basis(
    program: &Program,
    weights: &[f64],
    deadline: Deadline,
) -> Option<Basis> {
    let variables = program.costs.len();
    // The costs are nudged by far less than could matter, so that no two ratios tie and the method
    // cannot cycle.
    let nudged =
        |(at, &cost): (usize, &i64)| (BigInt::from(cost) << 400) + (1000 + at * 7919 % 997);
    let mut margins = program.costs.iter().enumerate().map(nudged).collect_vec();
    margins.resize(variables + program.rows.len(), BigInt::ZERO);
    let basis = Basis { positive: vec![false; variables], tight: vec![false; program.rows.len()] };
    let mut simplex = Simplex { program, columns: program.columns(), basis, margins, deadline };
    loop {
        let primal = solve(variables, simplex.basis.tight_equations(program), deadline)?;
        match most_broken(program, weights, &primal) {
            Some(broken) => simplex.step(broken)?,
            None => return Some(simplex.basis),
        }
    }
}

impl Simplex<'_> {
    /// Fails if nothing blocks the rising price, since the program then has no solution.
    fn step(&mut self, broken: Violation) -> Option<()> {
        let variables = self.program.costs.len();
        let falls = self.falls(broken)?;
        // The price of an equality may be negative, so it blocks nothing.
        let may_block = |&at: &usize| {
            falls[at].is_positive()
                && (at < variables || !self.program.rows[at - variables].is_equality)
        };
        let reaches_zero_sooner = |&a: &usize, &b: &usize| {
            (&self.margins[a] * &falls[b]).cmp(&(&self.margins[b] * &falls[a]))
        };
        let blocking = (0..falls.len()).filter(may_block).min_by(reaches_zero_sooner)?;

        let blocking_margin = self.margins[blocking].clone();
        for (margin, fall) in self.margins.iter_mut().zip(&falls) {
            *margin = &*margin * &falls[blocking] - &blocking_margin * fall;
        }
        to_lowest_terms(&mut self.margins);

        match blocking.checked_sub(variables) {
            Some(row) => self.basis.tight[row] = false,
            None => self.basis.positive[blocking] = true,
        }
        match broken {
            Violation::Variable(at) => self.basis.positive[at] = false,
            Violation::LinearConstraint { index, .. } => self.basis.tight[index] = true,
        }
        Some(())
    }

    /// How fast each margin falls as the broken bound is priced in, while every positive variable is
    /// still paid for exactly.
    fn falls(&self, broken: Violation) -> Option<Vec<BigInt>> {
        let equation = |at: usize| {
            let column = &self.columns[at];
            let pull = match broken {
                Violation::Variable(other) => i64::from(at == other),
                Violation::LinearConstraint { index, sign } => column
                    .iter()
                    .find(|&&(row, _)| row == index)
                    .map_or(0, |&(_, factor)| sign * factor),
            };
            (column.iter().copied().filter(|&(row, _)| self.basis.tight[row]).collect(), -pull)
        };
        let equations = self.basis.positive_variables().map(equation);
        let mut rises = solve(self.program.rows.len(), equations, self.deadline)?;
        if let Violation::LinearConstraint { index, sign } = broken {
            rises.numerators[index] = &rises.denominator * sign;
        }
        let of_reduced_costs =
            self.columns.iter().map(|column| rises.excess(column.iter().copied(), 0));
        let of_prices = rises.numerators.iter().map(|rise| -rise);
        Some(of_reduced_costs.chain(of_prices).collect())
    }
}

fn solve(
    variables: usize,
    equations: impl Iterator<Item = (Vec<(usize, i64)>, i64)>,
    deadline: Deadline,
) -> Option<Point> {
    let echelon = Echelon::new(variables, equations, deadline)?;
    (!deadline.has_passed()).then(|| Point::new(&echelon.solve(|_| BigRational::zero())))
}

fn to_lowest_terms(values: &mut [BigInt]) {
    let mut divisor = BigInt::ZERO;
    for value in &*values {
        // A remainder is far cheaper than a greatest common divisor, and is mostly enough.
        if divisor.is_zero() || !(value % &divisor).is_zero() {
            divisor = divisor.gcd(value);
        }
    }
    if divisor > BigInt::one() {
        for value in values {
            *value /= &divisor;
        }
    }
}

/// The bound that `primal` breaks by the most, going by the bits of the scaled amounts.
fn most_broken(program: &Program, weights: &[f64], primal: &Point) -> Option<Violation> {
    let mut broken = Vec::new();
    for (at, value) in primal.numerators.iter().enumerate() {
        if value.is_negative() {
            broken.push((value.bits() as f64 + weights[at].log2(), Violation::Variable(at)));
        }
    }
    for (index, row) in program.rows.iter().enumerate() {
        let excess = primal.excess(row.terms.iter().copied(), row.shares);
        if excess.is_negative() || (row.is_equality && !excess.is_zero()) {
            let sign = if excess.is_negative() { 1 } else { -1 };
            broken.push((
                excess.bits() as f64 - row.scale(weights).log2(),
                Violation::LinearConstraint { index, sign },
            ));
        }
    }
    broken.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, broken)| broken)
}
