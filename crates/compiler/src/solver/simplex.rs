//! The dual simplex method in exact arithmetic, for small programs that floating point cannot settle.
//!
//! The optimum for `full:20,7` has counts that differ by twenty orders of magnitude, and which of them
//! are positive decides the exact rate.

use itertools::Itertools;
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};

use super::Deadline;
use super::elimination::Echelon;
use super::point::Point;
use crate::program::Program;

/// The variables that may be positive and the rows that are tight: equally many of each.
pub(super) struct Basis {
    pub(super) positive: Vec<bool>,
    pub(super) tight: Vec<bool>,
}

#[derive(Clone, Copy)]
enum Place {
    Variable(usize),
    Row(usize),
}

/// An optimal basis. No cost is negative, so the empty basis is a feasible start for the dual.
pub(super) fn optimal_basis(
    program: &Program,
    weights: &[f64],
    deadline: Deadline,
) -> Option<Basis> {
    let (variables, rows) = (program.costs.len(), &program.rows);
    let columns = program.columns();
    let mut basis = Basis { positive: vec![false; variables], tight: vec![false; rows.len()] };
    // The reduced cost of each variable and then the price of each row, all to one scale. The costs are
    // nudged by far less than could matter, so that no two ratios tie and the method cannot cycle.
    let nudged =
        |(at, &cost): (usize, &i64)| (BigInt::from(cost) << 400) + (1000 + at * 7919 % 997);
    let mut margins = program
        .costs
        .iter()
        .enumerate()
        .map(nudged)
        .chain(rows.iter().map(|_| BigInt::ZERO))
        .collect_vec();
    loop {
        let equation = |index: usize| {
            (
                rows[index].terms.iter().copied().filter(|&(at, _)| basis.positive[at]).collect(),
                rows[index].shares,
            )
        };
        let primal =
            solve(variables, basis.tight.iter().positions(|&tight| tight).map(equation), deadline)?;
        let Some((broken, sign)) = most_broken(program, weights, &primal) else {
            return Some(basis);
        };

        // How the prices move as the broken bound is priced in, with all positive variables still paid for.
        let equation = |at: usize| {
            let pull = match broken {
                Place::Variable(other) => i64::from(at == other),
                Place::Row(index) => {
                    sign * columns[at]
                        .iter()
                        .find(|&&(row, _)| row == index)
                        .map_or(0, |&(_, factor)| factor)
                }
            };
            (columns[at].iter().copied().filter(|&(row, _)| basis.tight[row]).collect(), -pull)
        };
        let mut moves = solve(
            rows.len(),
            basis.positive.iter().positions(|&positive| positive).map(equation),
            deadline,
        )?;
        if let Place::Row(index) = broken {
            moves.numerators[index] = &moves.denominator * sign;
        }
        let falls = columns
            .iter()
            .map(|column| moves.excess(column.iter().copied(), 0))
            .chain(moves.numerators.iter().map(|price| -price))
            .collect_vec();
        let may_block = |&at: &usize| {
            falls[at].is_positive() && (at < variables || !rows[at - variables].is_equality)
        };
        let first = (0..falls.len())
            .filter(may_block)
            .min_by(|&a, &b| (&margins[a] * &falls[b]).cmp(&(&margins[b] * &falls[a])))?;

        let (margin, fall) = (margins[first].clone(), &falls[first]);
        margins
            .iter_mut()
            .zip(&falls)
            .for_each(|(value, own)| *value = &*value * fall - &margin * own);
        let divisor = margins.iter().fold(BigInt::ZERO, |divisor, value| {
            if !divisor.is_zero() && (value % &divisor).is_zero() {
                divisor
            } else {
                divisor.gcd(value)
            }
        });
        margins.iter_mut().for_each(|value| *value /= divisor.clone().max(BigInt::one()));
        match first.checked_sub(variables) {
            Some(row) => basis.tight[row] = false,
            None => basis.positive[first] = true,
        }
        match broken {
            Place::Variable(at) => basis.positive[at] = false,
            Place::Row(index) => basis.tight[index] = true,
        }
    }
}

fn solve(
    variables: usize,
    equations: impl Iterator<Item = (Vec<(usize, i64)>, i64)>,
    deadline: Deadline,
) -> Option<Point> {
    let echelon =
        Echelon::new(variables, equations, deadline).filter(|_| !deadline.has_passed())?;
    Some(Point::new(&echelon.solve(|_| BigRational::zero())))
}

/// The bound that `primal` breaks by the most, and whether it falls short (1) or overshoots (-1).
fn most_broken(program: &Program, weights: &[f64], primal: &Point) -> Option<(Place, i64)> {
    let size = |value: &BigInt| value.bits() as f64;
    let negative = primal.numerators.iter().enumerate().filter(|(_, value)| value.is_negative());
    let variables =
        negative.map(|(at, value)| (size(value) + weights[at].log2(), Place::Variable(at), 1));
    let rows = program.rows.iter().enumerate().filter_map(|(index, row)| {
        let excess = primal.excess(row.terms.iter().copied(), row.shares);
        let scale = row
            .terms
            .iter()
            .map(|&(at, factor)| (factor as f64).abs() / weights[at])
            .fold(f64::MIN_POSITIVE, f64::max);
        let broken = excess.is_negative() || (row.is_equality && !excess.is_zero());
        broken.then(|| {
            (
                size(&excess) - scale.log2(),
                Place::Row(index),
                if excess.is_negative() { 1 } else { -1 },
            )
        })
    });
    variables.chain(rows).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, place, sign)| (place, sign))
}
