//! Medians and spreads.

use std::fmt;

/// The value that this fraction of `values` lie below.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get((values.len() as f64 * fraction) as usize).copied().unwrap_or(f64::NAN)
}

/// The middle value.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The ratio of two contenders that took turns. It prints as the median over the turns, and then the
/// range of their middle half. If that range holds 1, the difference is noise, and it says "tie".
#[derive(Debug, Clone, Copy)]
pub struct Ratio {
    low: f64,
    median: f64,
    high: f64,
}

impl Ratio {
    /// From each contender's figure in every turn.
    pub fn of(numerators: &[f64], denominators: &[f64]) -> Self {
        let at =
            |fraction| quantile(numerators.iter().zip(denominators).map(|(a, b)| a / b), fraction);
        Self { low: at(0.25), median: at(0.5), high: at(0.75) }
    }

    /// The median alone.
    pub fn median(&self) -> f64 {
        self.median
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { low, median, high } = *self;
        let tie = if (low..=high).contains(&1.0) { ", tie" } else { "" };
        write!(f, "{median:.2} ({low:.2}-{high:.2}{tie})")
    }
}
