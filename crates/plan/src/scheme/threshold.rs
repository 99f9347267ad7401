//! Retrieves one message from each of several classes, although T servers collude and S fail. It is Goldberg's
//! scheme, with the packing of Freij-Hollanti, Gnilke, Hollanti and Karpuk.
//!
//! Each subpacket of each member gets a *mask*: a uniform polynomial of degree below T. The wanted member
//! has x^(T + l) added for its subpacket l. A server's weights are the values at its own point, and any T
//! values of a mask are uniform, whatever is added.
//!
//! To fetch `b` from the class `a, b` with N = 3, T = 1 and S = 1, there is one subpacket, and a mask is a
//! constant. With the masks 5 and 8:
//!
//! ```text
//! server 1    5*a + (8 + 1)*b
//! server 2    5*a + (8 + 2)*b        the values of (5*a + 8*b) + b*x
//! server 3    5*a + (8 + 3)*b
//! ```
//!
//! Any two answers give that line, and its slope is `b`.

use std::sync::Arc;

use gf256::gf256;

use super::by_class::{ClassScheme, DrawnClasses, StoreClass, Target};
use super::classes::Classes;
use super::method::{Draft, Method, Recipe, Scheme};
use super::placement::Placement;
use super::plan::Plan;
use crate::arithmetic::{Field, Threshold, point};
use crate::basics::{Error, Randomness, Reader, Result, Version, Writer, limits, random_bytes};
use crate::family::{Chosen, Family};
use crate::wire::{Symbol, Weighted};

impl Plan {
    /// A threshold plan with the classes of [`layered`](Self::layered).
    ///
    /// # Errors
    ///
    /// Fails if the plan would be past a [limit](crate::limits).
    pub fn for_threshold(family: Family, threshold: Threshold) -> Result<Self> {
        let assignment = Classes::plainest_assignment(&family);
        Self::for_threshold_with_classes(family, threshold, assignment)
    }

    /// A threshold plan with the classes of [`layered_with_classes`](Self::layered_with_classes).
    ///
    /// # Errors
    ///
    /// Fails if `classes` is not of the form that function takes, or if the plan would be past a
    /// [limit](crate::limits).
    pub fn for_threshold_with_classes(
        family: Family,
        threshold: Threshold,
        classes: Vec<Vec<u32>>,
    ) -> Result<Self> {
        Self::new(family, threshold.servers(), |family| {
            ThresholdPlan::new(threshold, Classes::new(family, classes)?)
        })
    }
}

#[derive(Debug)]
pub(super) struct ThresholdPlan {
    threshold: Threshold,
    classes: Classes,
}

impl ThresholdPlan {
    pub(super) const TAG: u64 = 4;

    fn new(threshold: Threshold, classes: Classes) -> Result<Self> {
        ThresholdScheme(threshold)
            .check_size(classes.count(), classes.sizes().map(u64::from).sum())?;
        Ok(Self { threshold, classes })
    }

    pub(super) fn read(
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        let threshold = Threshold::new(servers, reader.number()?, reader.number()?)?;
        Ok(Arc::new(Self::new(threshold, Classes::read(reader, family)?)?))
    }
}

pub(super) struct ThresholdScheme(pub(super) Threshold);

impl ClassScheme for ThresholdScheme {
    fn check_size(&self, classes: u64, members: u64) -> Result<()> {
        let for_each = u64::from(self.0.subpackets() * self.0.servers());
        limits::at_most(
            "bytes in the queries of a retrieval",
            members * for_each,
            limits::FILE_BYTES,
        )?;
        limits::at_most("terms in the steps of a retrieval", classes * for_each, limits::TERMS)
    }

    fn draw(
        &self,
        classes: Vec<StoreClass>,
        randomness: &mut dyn Randomness,
    ) -> Box<dyn DrawnClasses> {
        let mut drawn = Vec::new();
        for class in classes {
            let masks = Masks::draw(self.0, class.messages.len(), randomness);
            drawn.push((class, masks));
        }
        Box::new(DrawnMasks { threshold: self.0, classes: drawn })
    }
}

/// Each class, with the masks of its members.
struct DrawnMasks {
    threshold: Threshold,
    classes: Vec<(StoreClass, Masks)>,
}

impl DrawnClasses for DrawnMasks {
    fn into_draft(self: Box<Self>, wanted: Vec<Option<u32>>) -> Result<Draft<'static>> {
        let mut symbols = vec![Vec::new(); self.threshold.servers() as usize];
        for ((class, masks), wanted) in self.classes.into_iter().zip(wanted) {
            masks.push_symbols(self.threshold, &class, class.target(wanted)?, &mut symbols);
        }
        Ok(Draft { symbols, recipe: Recipe::BySymbol(self.threshold) })
    }
}

/// For each server, the values that fresh masks for one class have at that server's point.
struct Masks(Vec<Vec<u8>>);

impl Masks {
    fn draw(threshold: Threshold, members: u32, randomness: &mut dyn Randomness) -> Self {
        let count = members as usize * threshold.subpackets() as usize;
        let mut values = vec![random_bytes(count, randomness); threshold.servers() as usize];
        // This is Horner's rule, for all the masks at once. Their highest coefficients were drawn first.
        for _ in 1..threshold.collude() {
            let coefficients = random_bytes(count, randomness);
            for (server, values) in (0..).zip(&mut values) {
                let times_x: [u8; 256] =
                    std::array::from_fn(|value| (gf256(value as u8) * point(server)).0);
                for (value, coefficient) in values.iter_mut().zip(&coefficients) {
                    *value = times_x[usize::from(*value)] ^ coefficient;
                }
            }
        }
        Self(values)
    }

    /// Adds to every query the symbol that retrieves the `target` in `class`.
    fn push_symbols(
        self,
        threshold: Threshold,
        class: &StoreClass,
        target: Target,
        symbols: &mut [Vec<Symbol>],
    ) {
        let subpackets = threshold.subpackets();
        for (server, (mut weights, symbols)) in (0..).zip(self.0.into_iter().zip(symbols)) {
            let of_wanted = &mut weights[target.index as usize * subpackets as usize..];
            for (degree, weight) in (threshold.collude()..threshold.needed()).zip(of_wanted) {
                *weight ^= point(server).pow(degree as u8).0 * u8::from(target.is_asked);
            }
            let weighted = Weighted::new(class.messages.clone(), subpackets, weights);
            symbols.push(Symbol::from_weighted(weighted, class.symbol_bytes));
        }
    }
}

/// Checks that a store over `field` can multiply by weights.
pub(super) fn check_field_of_weights(field: Field) -> Result<()> {
    if field != Field::GF256 {
        return Err(Error::Invalid(format!(
            "a threshold plan needs a store over gf256, and this one is over {field}"
        )));
    }
    Ok(())
}

impl Method for ThresholdPlan {
    fn scheme(&self) -> Scheme {
        Scheme::Threshold
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(Self::TAG);
        writer.number(self.threshold.collude());
        writer.number(self.threshold.spare());
        self.classes.write(writer);
    }

    fn version(&self) -> Version {
        Version::WithThreshold
    }

    fn subpackets(&self) -> u32 {
        self.threshold.subpackets()
    }

    fn symbols_per_server(&self) -> u64 {
        self.classes.count()
    }

    fn most_symbols(&self) -> u64 {
        self.classes.count() * u64::from(self.threshold.servers())
    }

    fn threshold(&self) -> Option<Threshold> {
        Some(self.threshold)
    }

    fn check_field(&self, field: Field) -> Result<()> {
        check_field_of_weights(field)
    }

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        self.classes.draw(&ThresholdScheme(self.threshold), set, placement, randomness)
    }
}
