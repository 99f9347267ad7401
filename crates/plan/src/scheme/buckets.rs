//! Retrieves any D messages in one pass over the store. It is a batch code, after Ishai, Kushilevitz, Ostrovsky and
//! Sahai, with the cuckoo hashing of Angel, Chen, Laine and Setty.
//!
//! The client draws a public seed, which [deals](crate::Buckets) every message into four buckets. It then
//! [matches](super::matching) the wanted messages to distinct buckets, and retrieves one member of each bucket by the
//! layered or the threshold scheme. To fetch `a` and `e`, with two of the tables shown:
//!
//! ```text
//! bucket      a d e      b c f      a c e      b d f
//! asked for     a       nothing       e       nothing
//! ```
//!
//! So a query has four digits for each message, whatever D is, and an answer has about 1.2 D symbols. A bucket that
//! is asked for nothing looks like any other to each server, and its answers must decode to zeros.
//!
//! The seed is drawn before the demand is looked at, and never again. If a client drew another whenever it found no
//! matching, the seed that it sent would rule out some demands.

use std::ops::Range;
use std::sync::Arc;

use super::by_class::{ClassScheme, DrawnClasses, StoreClass};
use super::class_schemes::class_scheme;
use super::layered::EmptySymbols;
use super::matching::match_to_buckets;
use super::method::{Draft, Method, Recipe, Scheme};
use super::placement::Placement;
use super::plan::Plan;
use super::threshold::check_field_of_weights;
use crate::arithmetic::{Field, Threshold};
use crate::basics::{Error, Randomness, Reader, Result, Version, Writer, random_array};
use crate::check::are_enough_buckets;
use crate::family::{Chosen, Family, Generator};
use crate::wire::{Bucket, Buckets, Members, check_per_table};

impl Plan {
    /// A plan for a full family, with the fewest buckets that fail to serve a set with a chance under 2^-40.
    ///
    /// # Errors
    ///
    /// Fails if `family` is not `full:K,D`, or if the plan would be past a [limit](crate::limits).
    pub fn buckets(family: Family, threshold: Threshold) -> Result<Self> {
        Self::new(family, threshold.servers(), |family| {
            check_family(family)?;
            BucketPlan::new(family, threshold, fewest_per_table(family.demand_size()))
        })
    }
}

/// The fewest buckets in each table that are enough for any `wanted` messages.
pub(super) fn fewest_per_table(wanted: u32) -> u32 {
    // Five messages need six buckets a table, and larger sets need fewer for each message.
    let mut too_few = wanted.saturating_sub(1) / Buckets::TABLES;
    let mut enough = wanted / 3 + 8;
    while enough - too_few > 1 {
        let middle = too_few.midpoint(enough);
        if are_enough_buckets(middle, wanted) {
            enough = middle;
        } else {
            too_few = middle;
        }
    }
    enough
}

/// All that is public about a retrieval by buckets.
#[derive(Debug, Clone)]
pub(super) struct BucketScheme {
    pub(super) threshold: Threshold,
    pub(super) is_short: bool,
    pub(super) per_table: u32,
    pub(super) messages: Range<u32>,
}

/// Buckets with the randomness for one retrieval from them.
pub(super) struct DrawnBuckets {
    threshold: Threshold,
    buckets: Arc<Buckets>,
    classes: Box<dyn DrawnClasses>,
}

impl BucketScheme {
    /// The scheme that each bucket is retrieved by, once its limits are checked.
    fn within_buckets(&self) -> Result<Box<dyn ClassScheme>> {
        check_per_table(self.per_table)?;
        let scheme = class_scheme(self.threshold, self.is_short, EmptySymbols::Omitted)?;
        let count = u64::from(Buckets::TABLES * self.per_table);
        let rows = self.messages.len().div_ceil(self.per_table as usize);
        scheme.check_size(count, count * rows as u64)?;
        Ok(scheme)
    }

    pub(super) fn draw(
        &self,
        symbol_bytes: u64,
        randomness: &mut dyn Randomness,
    ) -> Result<DrawnBuckets> {
        let scheme = self.within_buckets()?;
        let seed = random_array(randomness);
        let buckets = Arc::new(Buckets::new(seed, self.per_table, self.messages.clone()));
        let class = |number| StoreClass {
            messages: Members::Bucket(Bucket { all: Arc::clone(&buckets), number }),
            symbol_bytes,
        };
        let classes = scheme.draw((0..buckets.count()).map(class).collect(), randomness);
        Ok(DrawnBuckets { threshold: self.threshold, buckets, classes })
    }
}

impl DrawnBuckets {
    /// Makes the symbols that retrieve as many of `wanted` as fit, and returns the bucket of each.
    pub(super) fn into_draft(self, wanted: &[u32]) -> Result<(Draft<'static>, Vec<Option<u32>>)> {
        let matched = match_to_buckets(&self.buckets, wanted);
        let mut wanted_from = vec![None; self.buckets.count() as usize];
        for (&message, bucket) in wanted.iter().zip(&matched) {
            if let Some(bucket) = *bucket {
                wanted_from[bucket as usize] = Some(message);
            }
        }
        let symbols = self.classes.into_draft(wanted_from)?.symbols;
        Ok((Draft { symbols, recipe: Recipe::BySymbol(self.threshold) }, matched))
    }
}

#[derive(Debug)]
pub(super) struct BucketPlan(BucketScheme);

impl BucketPlan {
    pub(super) const TAG: u64 = 6;

    /// Checks the plan. With too few buckets, a server could choose a plan that often fails, and watch who comes back.
    fn new(family: &Family, threshold: Threshold, per_table: u32) -> Result<Self> {
        check_family(family)?;
        let messages = 0..family.messages();
        let scheme = BucketScheme { threshold, is_short: false, per_table, messages };
        scheme.within_buckets()?;
        let wanted = family.demand_size();
        if !are_enough_buckets(per_table, wanted) {
            let cause = format!("tables of {per_table} buckets are too few for sets of {wanted}");
            return Err(Error::Incorrect(cause));
        }
        Ok(Self(scheme))
    }

    pub(super) fn read(
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        let threshold = Threshold::new(servers, reader.number()?, reader.number()?)?;
        Ok(Arc::new(Self::new(family, threshold, reader.number()?)?))
    }
}

fn check_family(family: &Family) -> Result<()> {
    if family.generator() != Some(Generator::Full) {
        return Err(Error::Invalid("buckets serve only a family of the form full:K,D".into()));
    }
    Ok(())
}

fn no_matching() -> Error {
    Error::Demand(
        "the files did not fit the buckets that were drawn, which has a chance under 2^-40; try again"
            .into(),
    )
}

impl Method for BucketPlan {
    fn scheme(&self) -> Scheme {
        Scheme::Buckets
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(Self::TAG);
        for number in [self.0.threshold.collude(), self.0.threshold.spare(), self.0.per_table] {
            writer.number(number);
        }
    }

    fn version(&self) -> Version {
        Version::WithBuckets
    }

    fn subpackets(&self) -> u32 {
        self.0.threshold.subpackets()
    }

    fn symbols_per_server(&self) -> u64 {
        (Buckets::TABLES * self.0.per_table).into()
    }

    fn most_symbols(&self) -> u64 {
        self.symbols_per_server() * u64::from(self.0.threshold.servers())
    }

    fn threshold(&self) -> Option<Threshold> {
        Some(self.0.threshold)
    }

    fn check_field(&self, field: Field) -> Result<()> {
        if self.0.threshold.is_basic() { Ok(()) } else { check_field_of_weights(field) }
    }

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        let scheme = BucketScheme { is_short: placement.has_short_queries, ..self.0.clone() };
        // Any message may land in any bucket, so each is as long as the longest of all.
        let drawn = scheme.draw(placement.symbol_bytes(scheme.messages.clone()), randomness)?;
        let (draft, matched) = drawn.into_draft(set.padded())?;
        if matched.contains(&None) {
            // The queries are sent all the same, and the failure waits for the close.
            return Ok(Draft::with_steps(draft.symbols, || Err(no_matching())));
        }
        Ok(draft)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::retrieval::PreparedDemand;
    use crate::store::Manifest;

    #[test]
    fn the_fewest_buckets_are_enough_and_one_fewer_is_not() {
        for wanted in (1..300).chain([1000, 4096, 100_000]) {
            let fewest = fewest_per_table(wanted);
            assert!(are_enough_buckets(fewest, wanted), "{wanted}");
            assert!(!are_enough_buckets(fewest - 1, wanted), "{wanted}");
        }
        assert_eq!([4, 5, 16, 32, 256, 1024].map(fewest_per_table), [1, 6, 10, 14, 81, 309]);
    }

    #[test]
    fn with_too_few_buckets_a_plan_is_refused_and_a_draw_fails_only_after_its_queries() {
        let family: Family = "full:12,5".parse().unwrap();
        let threshold = Threshold::basic(2).unwrap();
        let scheme = BucketScheme { threshold, is_short: false, per_table: 1, messages: 0..12 };
        let plan = Plan::new(family, 2, |_| Ok(BucketPlan(scheme))).unwrap();
        let refusal = Plan::from_bytes(&plan.to_bytes()).unwrap_err();
        assert!(matches!(refusal, Error::Incorrect(_)), "{refusal}");

        let files: Vec<_> = (10..22).map(|name| (format!("f{name}"), "x")).collect();
        let manifest = Manifest::describe(Field::GF256, &files).unwrap();
        let bound = plan.bind(&manifest).unwrap();
        let prepared = PreparedDemand::names(&["f10", "f11"]);
        let pending = bound.begin(&prepared).unwrap();
        assert_eq!(pending.queries()[0].symbols().len(), 4);
        assert_eq!(pending.finish().unwrap_err(), no_matching());
    }
}
