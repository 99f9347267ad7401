//! Exact solutions.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::program::{LinearConstraint, Program};

/// Rational values over one denominator.
pub(crate) struct Point {
    pub(super) numerators: Vec<BigInt>,
    pub(crate) denominator: BigInt,
}

impl Point {
    pub(super) fn new(values: &[BigRational]) -> Self {
        let mut denominator = BigInt::one();
        for value in values {
            if !(&denominator % value.denom()).is_zero() {
                denominator = denominator.lcm(value.denom());
            }
        }
        Self {
            numerators: values
                .iter()
                .map(|value| value.numer() * (&denominator / value.denom()))
                .collect(),
            denominator,
        }
    }

    /// `terms - bound` at this point, times the denominator.
    pub(super) fn excess(
        &self,
        terms: impl IntoIterator<Item = (usize, i64)>,
        bound: i64,
    ) -> BigInt {
        terms.into_iter().map(|(at, factor)| &self.numerators[at] * factor).sum::<BigInt>()
            - &self.denominator * bound
    }

    pub(crate) fn value(&self, terms: impl IntoIterator<Item = (usize, i64)>) -> BigRational {
        BigRational::new(self.excess(terms, 0), self.denominator.clone())
    }

    pub(super) fn is_feasible(&self, program: &Program) -> bool {
        let holds = |row: &LinearConstraint| {
            let excess = self.excess(row.terms.iter().copied(), row.shares);
            if row.is_equality { excess.is_zero() } else { !excess.is_negative() }
        };
        !self.numerators.iter().any(Signed::is_negative) && program.rows.iter().all(holds)
    }

    pub(crate) fn to_floats(&self) -> Vec<f64> {
        let value = |numerator: &BigInt| {
            BigRational::new_raw(numerator.clone(), self.denominator.clone())
                .to_f64()
                .unwrap_or(0.0)
        };
        self.numerators.iter().map(value).collect()
    }

    /// The smallest share at which the point is whole, with the values there.
    pub(crate) fn to_whole(&self) -> Option<(u64, Vec<u64>)> {
        Some((
            self.denominator.to_u64()?,
            self.numerators.iter().map(ToPrimitive::to_u64).collect::<Option<_>>()?,
        ))
    }
}
