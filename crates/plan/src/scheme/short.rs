//! The layered scheme on two servers, with a short key in place of each class's digits.
//!
//! There, the two rows of digits of a class are bits that differ only at the wanted member. A
//! [distributed point function](crate::wire::KeyRandomness) writes each row as a key, whose length grows with the
//! logarithm of the class. The answers and the steps stay as they are.

use super::by_class::{ClassScheme, DrawnClasses, StoreClass};
use super::cancellation::{ClassDraw, steps};
use super::method::Draft;
use crate::arithmetic::Threshold;
use crate::basics::{Error, Randomness, Result, limits};
use crate::wire::{Dense, KeyRandomness, Symbol};

const SERVERS: u32 = 2;

/// Checks that the servers of `threshold` can be sent short queries.
pub(crate) fn check_short_queries(threshold: Threshold) -> Result<()> {
    if threshold.servers() == SERVERS {
        return Ok(());
    }
    let cause = format!("short queries need exactly two servers, not {}", threshold.servers());
    Err(Error::Invalid(cause))
}

pub(super) struct ShortScheme;

impl ClassScheme for ShortScheme {
    fn check_size(&self, classes: u64, _members: u64) -> Result<()> {
        limits::at_most("symbols in a retrieval", classes * u64::from(SERVERS), limits::TERMS)
    }

    fn draw(
        &self,
        classes: Vec<StoreClass>,
        randomness: &mut dyn Randomness,
    ) -> Box<dyn DrawnClasses> {
        let with_randomness = |class| (class, KeyRandomness::draw(randomness));
        Box::new(DrawnKeys(classes.into_iter().map(with_randomness).collect()))
    }
}

/// Each class, with the randomness for its two keys.
struct DrawnKeys(Vec<(StoreClass, KeyRandomness)>);

impl DrawnClasses for DrawnKeys {
    fn into_draft(self: Box<Self>, wanted: Vec<Option<u32>>) -> Result<Draft<'static>> {
        let mut symbols = vec![Vec::new(); SERVERS as usize];
        let mut draws = Vec::new();
        for ((class, randomness), &wanted) in self.0.into_iter().zip(&wanted) {
            let target = class.target(wanted)?;
            let keys = randomness.into_keys(class.messages.len(), target.index, target.is_asked);
            let sums = keys.map(|key| Dense::with_key(class.messages.clone(), key));
            draws.push(ClassDraw { wanted_digit: sums[0].digit(target.index), has_decoy: false });
            for (symbols, sum) in symbols.iter_mut().zip(sums) {
                symbols.push(Symbol::from_dense(sum, class.symbol_bytes));
            }
        }
        Ok(Draft::with_steps(symbols, move || Ok(steps(SERVERS, &wanted, draws))))
    }
}
