//! A linear program with integer coefficients.

use itertools::Itertools;

#[derive(Debug, Clone, Default)]
pub(crate) struct Program {
    /// The objective's coefficient for each variable. No variable is negative.
    pub(crate) costs: Vec<i64>,
    pub(crate) rows: Vec<LinearConstraint>,
}

/// `terms >= shares * share`, or `=`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct LinearConstraint {
    /// Ascending by variable, with no zeros.
    pub(crate) terms: Vec<(usize, i64)>,
    pub(crate) is_equality: bool,
    pub(crate) shares: i64,
}

impl LinearConstraint {
    /// Terms of one variable are added up.
    pub(crate) fn at_least(shares: i64, terms: impl IntoIterator<Item = (usize, i64)>) -> Self {
        let merged = terms
            .into_iter()
            .sorted_unstable()
            .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, a.1 + b.1)) } else { Err((a, b)) });
        Self {
            terms: merged.filter(|&(_, factor)| factor != 0).collect(),
            is_equality: false,
            shares,
        }
    }

    pub(crate) fn exactly(shares: i64, terms: impl IntoIterator<Item = (usize, i64)>) -> Self {
        Self { is_equality: true, ..Self::at_least(shares, terms) }
    }

    /// Its largest coefficient, once each variable is scaled up by its weight.
    pub(crate) fn scale(&self, weights: &[f64]) -> f64 {
        let sizes = self.terms.iter().map(|&(at, factor)| (factor as f64).abs() / weights[at]);
        sizes.fold(f64::MIN_POSITIVE, f64::max)
    }
}

impl Program {
    pub(crate) fn objective(&self) -> impl Iterator<Item = (usize, i64)> {
        self.costs.iter().copied().enumerate().filter(|&(_, cost)| cost != 0)
    }

    /// For each variable, the rows that hold it, with its coefficient there.
    pub(crate) fn columns(&self) -> Vec<Vec<(usize, i64)>> {
        let mut columns = vec![Vec::new(); self.costs.len()];
        for (index, row) in self.rows.iter().enumerate() {
            for &(at, factor) in &row.terms {
                columns[at].push((index, factor));
            }
        }
        columns
    }

    /// Checks an integer solution exactly.
    pub(crate) fn admits(&self, share: u64, values: &[u64]) -> bool {
        self.rows.iter().all(|row| {
            let left: i128 = row
                .terms
                .iter()
                .map(|&(at, factor)| i128::from(factor) * i128::from(values[at]))
                .sum();
            let right = i128::from(row.shares) * i128::from(share);
            if row.is_equality { left == right } else { left >= right }
        })
    }

    /// The program in the variables `kept` alone, renumbered in that order, with the others at zero.
    pub(crate) fn restricted(&self, kept: &[usize]) -> Self {
        let mut places = vec![None; self.costs.len()];
        for (place, &variable) in kept.iter().enumerate() {
            places[variable] = Some(place);
        }
        let restrict = |row: &LinearConstraint| LinearConstraint {
            terms: row
                .terms
                .iter()
                .filter_map(|&(at, factor)| Some((places[at]?, factor)))
                .collect(),
            ..*row
        };
        // Any other row holds whatever the values are.
        let binds = |row: &LinearConstraint| {
            row.shares > 0 || row.terms.iter().any(|&(_, factor)| factor < 0 || row.is_equality)
        };
        let rows = self.rows.iter().map(restrict).filter(binds).unique().collect();
        Self { costs: kept.iter().map(|&variable| self.costs[variable]).collect(), rows }
    }
}
