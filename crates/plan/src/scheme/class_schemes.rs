//! Chooses among the schemes that retrieve one member from each class.

use super::by_class::ClassScheme;
use super::layered::{EmptySymbols, LayeredScheme};
use super::short::{ShortScheme, check_short_queries};
use super::threshold::ThresholdScheme;
use crate::arithmetic::Threshold;
use crate::basics::Result;

/// The scheme for the servers of `threshold`. `empty_symbols` matters only to the layered one.
pub(super) fn class_scheme(
    threshold: Threshold,
    is_short: bool,
    empty_symbols: EmptySymbols,
) -> Result<Box<dyn ClassScheme>> {
    Ok(if is_short {
        check_short_queries(threshold)?;
        Box::new(ShortScheme)
    } else if threshold.is_basic() {
        Box::new(LayeredScheme { servers: threshold.servers(), empty_symbols })
    } else {
        Box::new(ThresholdScheme(threshold))
    })
}
