//! Exact Gaussian elimination on sparse integer equations.
//!
//! Each step picks an equation and one of its variables, the *pivot*, and removes that variable from
//! all the other equations. Equations stay in integers, and are divided by their common factor.

use std::collections::BTreeSet;

use itertools::{EitherOrBoth, Itertools};
use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Zero};

use crate::deadline::Deadline;

/// Terms, ascending by variable, that sum to zero. The variable after the last stands for 1.
type Equation = Vec<(usize, BigInt)>;

/// Equations in an order in which each gives one variable from those of later equations.
pub(super) struct Echelon {
    variables: usize,
    pivots: Vec<(usize, Equation)>,
}

impl Echelon {
    /// Each of `equations` is its terms and what they sum to. There is no result if they contradict
    /// each other, or if time runs out.
    pub(super) fn new(
        variables: usize,
        equations: impl Iterator<Item = (Vec<(usize, i64)>, i64)>,
        deadline: Deadline,
    ) -> Option<Self> {
        let homogeneous = |(terms, sum): (Vec<_>, i64)| {
            let terms =
                terms.into_iter().chain([(variables, -sum)]).filter(|&(_, factor)| factor != 0);
            terms.map(|(at, factor)| (at, BigInt::from(factor))).collect_vec()
        };
        let mut equations = equations.map(homogeneous).collect_vec();
        // For each variable, the equations that still hold it.
        let mut holders = vec![BTreeSet::new(); variables + 1];
        for (index, equation) in equations.iter().enumerate() {
            for &(at, _) in equation {
                holders[at].insert(index);
            }
        }
        let mut queue: BTreeSet<_> = equations.iter().map(Vec::len).zip(0..).collect();
        let mut pivots = Vec::new();
        // The shortest equation and its rarest variable keep the others sparse.
        while let Some((_, index)) = queue.pop_first() {
            let equation = std::mem::take(&mut equations[index]);
            for &(at, _) in &equation {
                holders[at].remove(&index);
            }
            let unknowns = equation.iter().filter(|&&(at, _)| at < variables);
            let Some((pivot, factor)) =
                unknowns.min_by_key(|(at, factor)| (holders[*at].len(), factor.bits()))
            else {
                // It says 0 = 0, or else that some number is 0.
                if equation.is_empty() { continue } else { return None }
            };
            for other in std::mem::take(&mut holders[*pivot]) {
                if deadline.has_passed() {
                    return None;
                }
                queue.remove(&(equations[other].len(), other));
                let reduced =
                    eliminate(std::mem::take(&mut equations[other]), &equation, *pivot, factor);
                for (at, _) in &equation {
                    match reduced.binary_search_by_key(at, |&(at, _)| at) {
                        Ok(_) => holders[*at].insert(other),
                        Err(_) => holders[*at].remove(&other),
                    };
                }
                queue.insert((reduced.len(), other));
                equations[other] = reduced;
            }
            pivots.push((*pivot, equation));
        }
        Some(Self { variables, pivots })
    }

    /// The solution in which each variable that the equations leave open has its `guess`.
    pub(super) fn solve(&self, guess: impl Fn(usize) -> BigRational) -> Vec<BigRational> {
        let mut values = (0..self.variables).map(guess).chain([BigRational::one()]).collect_vec();
        for (pivot, equation) in self.pivots.iter().rev() {
            values[*pivot] = solve_for(*pivot, equation, &values);
        }
        values.pop();
        values
    }
}

/// The value of `pivot` that meets the equation, given the `values` of its other variables.
fn solve_for(pivot: usize, equation: &Equation, values: &[BigRational]) -> BigRational {
    // The sum of the other terms, which is put in lowest terms only at the end.
    let mut numerator = BigInt::ZERO;
    let mut denominator = BigInt::one();
    let mut pivot_factor = BigInt::one();
    for (at, factor) in equation {
        let value = &values[*at];
        if *at == pivot {
            pivot_factor = factor.clone();
        } else if value.denom() == &denominator {
            numerator += factor * value.numer();
        } else if !value.is_zero() {
            let common = denominator.lcm(value.denom());
            numerator = numerator * (&common / denominator)
                + factor * value.numer() * (&common / value.denom());
            denominator = common;
        }
    }
    BigRational::new(-numerator, denominator * pivot_factor)
}

/// The combination of both equations that lacks `pivot`, in lowest terms.
fn eliminate(equation: Equation, by: &Equation, pivot: usize, factor: &BigInt) -> Equation {
    let own =
        equation.iter().find(|(at, _)| *at == pivot).map_or(BigInt::ZERO, |(_, own)| own.clone());
    let common = own.gcd(factor);
    let scale = factor / &common;
    let subtract = own / common;
    let combined =
        equation.into_iter().merge_join_by(by, |a, b| a.0.cmp(&b.0)).map(|pair| match pair {
            EitherOrBoth::Left((at, a)) => (at, a * &scale),
            EitherOrBoth::Right((at, b)) => (*at, -(b * &subtract)),
            EitherOrBoth::Both((at, a), (_, b)) => (at, a * &scale - b * &subtract),
        });
    let mut combined = combined.filter(|(_, factor)| !factor.is_zero()).collect_vec();
    let mut divisor = BigInt::ZERO;
    for (_, factor) in &combined {
        divisor = divisor.gcd(factor);
        if divisor.is_one() {
            return combined;
        }
    }
    for (_, factor) in &mut combined {
        *factor /= &divisor;
    }
    combined
}
