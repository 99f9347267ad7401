//! Rates as exact fractions.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use crate::basics::{Error, Result};

/// A fraction with more characters than this prints as a decimal.
const LONGEST_FRACTION: usize = 61;

/// Bytes wanted for each byte downloaded: an exact fraction wherever one can be written down.
///
/// It prints as `8/13`, or as a decimal when it [is rounded](Self::is_rounded).
#[derive(Debug, Clone)]
pub struct Rate {
    value: BigRational,
    exact: bool,
}

impl Rate {
    /// How many terms of a series in 1/N are summed exactly. All the later ones together are below 2^-128.
    const EXACT_TERMS: usize = 160;

    /// The rate of a scheme that downloads `downloaded` bytes for `wanted` bytes. A 0 for either counts as 1.
    pub fn new(wanted: u64, downloaded: u64) -> Self {
        Self {
            value: BigRational::new(wanted.max(1).into(), downloaded.max(1).into()),
            exact: true,
        }
    }

    /// The rate at which `demand_size` messages cost a download of `c[0] + c[1]/N + c[2]/N^2 + ...` messages, where
    /// `c` are the `counts` and N is `servers`. Only the first terms are read, so `counts` may be endless.
    pub fn of_series(
        demand_size: u32,
        servers: u32,
        counts: impl IntoIterator<Item = u64>,
    ) -> Self {
        let mut counts = counts.into_iter();
        let mut download = BigInt::ZERO;
        let mut scale = BigInt::from(1);
        for count in counts.by_ref().take(Self::EXACT_TERMS) {
            download = (download + count) * servers;
            scale *= servers;
        }
        let value = BigRational::new(scale * demand_size, download.max(1.into()));
        Self { value, exact: counts.next().is_none() }
    }

    /// The nearest floating-point number.
    pub fn to_f64(&self) -> f64 {
        self.value.to_f64().unwrap_or(f64::NAN)
    }

    /// Whether it prints as a rounded decimal, because its fraction is too long.
    pub fn is_rounded(&self) -> bool {
        self.fraction().is_none_or(|fraction| fraction.len() > LONGEST_FRACTION)
    }

    /// The fraction in lowest terms, however long, if it was computed exactly.
    pub fn fraction(&self) -> Option<String> {
        self.exact.then(|| format!("{}/{}", self.value.numer(), self.value.denom()))
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.fraction() {
            Some(fraction) if !self.is_rounded() => f.pad(&fraction),
            _ => f.pad(&format!("{:.9}", self.to_f64())),
        }
    }
}

/// Reads a fraction such as `8/13`, or a decimal such as `0.6`, exactly.
impl FromStr for Rate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let fraction = match text.trim().split_once('.') {
            Some((whole, decimals)) => format!("{whole}{decimals}/1{}", "0".repeat(decimals.len())),
            None => text.trim().to_owned(),
        };
        match fraction.parse::<BigRational>() {
            Ok(value) if value.is_positive() && value.numer() <= value.denom() => {
                Ok(Self { value, exact: true })
            }
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a rate above 0 and at most 1, such as 8/13 or 0.6"
            ))),
        }
    }
}

impl PartialEq for Rate {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl Eq for Rate {}

impl PartialOrd for Rate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Rate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.value.cmp(&other.value)
    }
}
