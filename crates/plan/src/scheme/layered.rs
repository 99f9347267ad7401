//! One message from each of several classes, by the scheme of Tian, Sun and Chen.
//!
//! Every member of a class gets a uniform digit mod N, and server n gets those digits with n added
//! to the wanted member's. So each server sees uniform digits whatever is wanted.
//!
//! To fetch `b` from the class `a, b, c` on three servers, with the digits 2, 1, 0:
//!
//! ```text
//! server 1    2 1 0    a2 + b1         b1 = S1 - S3
//! server 2    2 2 0    a2 + b2         b2 = S2 - S3
//! server 3    2 0 0    a2
//! ```
//!
//! If every other member has the digit 0, one server's symbol is empty, and so is its answer. Its
//! peers can notice that, by the speed of a shared link or by when the client comes back, and it tells
//! them which member is wanted. A draw of fixed size asks that server for a *decoy* instead, the sum of
//! the first two members, and ignores the answer. With the digits 0, 1, 0:
//!
//! ```text
//! server 1    0 1 0    b1              b1 = S1
//! server 2    0 2 0    b2              b2 = S2
//! server 3    1 1 0    a1 + b1         the decoy, in place of 0 0 0
//! ```
//!
//! The replacement looks only at that server's own digits, so its query still shows nothing.

use std::sync::Arc;

use itertools::Itertools;

use super::by_class::{ClassScheme, DrawnClasses, StoreClass, Target};
use super::cancellation::{ClassDraw, steps};
use super::classes::Classes;
use super::method::{Draft, Method, Scheme, Unsent, symbols_of_any_draw};
use super::placement::Placement;
use super::plan::Plan;
use super::short::ShortScheme;
use crate::arithmetic::Rate;
use crate::basics::{Randomness, Reader, Result, Writer, limits};
use crate::family::{Chosen, Family};
use crate::wire::{Dense, Digits, Members, Symbol};

/// A server that is asked for one member has peers that sum two, unless that member is the wanted one.
/// A decoy of two members therefore takes about the time that those peers would have taken.
const DECOY_MEMBERS: u32 = 2;

impl Plan {
    /// A layered plan with the simplest classes. Those are a generator's own, and for a listed family, class n has
    /// the n-th member of every set. The compiler finds better classes for a listed family.
    ///
    /// # Errors
    ///
    /// Fails if there are fewer than two servers, or if the plan would be past a [limit](crate::limits).
    pub fn layered(family: Family, servers: u32) -> Result<Self> {
        let assignment = Classes::plainest_assignment(&family);
        Self::layered_with_classes(family, servers, assignment)
    }

    /// A layered plan for a listed family. `classes` gives, for each of [`Family::sets`], a distinct
    /// class for each of its members.
    ///
    /// # Errors
    ///
    /// Fails if `classes` is not of that form, and otherwise as [`layered`](Self::layered) does.
    pub fn layered_with_classes(
        family: Family,
        servers: u32,
        classes: Vec<Vec<u32>>,
    ) -> Result<Self> {
        Self::new(family, servers, |family| {
            Layered::new(family, servers, Classes::new(family, classes)?)
        })
    }
}

#[derive(Debug)]
pub(super) struct Layered {
    servers: u32,
    demand_size: u32,
    classes: Classes,
}

impl Layered {
    pub(super) const TAG: u64 = 1;

    fn new(family: &Family, servers: u32, classes: Classes) -> Result<Self> {
        check_size(servers, classes.count(), classes.sizes())?;
        Ok(Self { servers, demand_size: family.demand_size(), classes })
    }

    pub(super) fn read(
        reader: &mut Reader<'_>,
        family: &Family,
        servers: u32,
    ) -> Result<Arc<dyn Method>> {
        Ok(Arc::new(Self::new(family, servers, Classes::read(reader, family)?)?))
    }

    fn chance_of_empty_symbol(&self, class_size: u32) -> f64 {
        f64::from(self.servers).powi(1 - class_size as i32)
    }

    fn draw_classes(
        &self,
        set: &Chosen,
        placement: &Placement,
        randomness: &mut dyn Randomness,
        empty_symbols: EmptySymbols,
    ) -> Result<Draft<'static>> {
        if placement.has_short_queries {
            return self.classes.draw(&ShortScheme, set, placement, randomness);
        }
        let scheme = LayeredScheme { servers: self.servers, empty_symbols };
        self.classes.draw(&scheme, set, placement, randomness)
    }
}

/// Checks the limits for a retrieval from `classes` classes, whose members come in groups of these `sizes`.
fn check_size(servers: u32, classes: u64, sizes: impl Iterator<Item = u32>) -> Result<()> {
    let digit_bytes = |size| Digits::bytes_for(size, servers - 1);
    let query_bytes = sizes.map(digit_bytes).sum::<u64>() * u64::from(servers);
    limits::at_most("bytes in the queries of a retrieval", query_bytes, limits::FILE_BYTES)?;
    limits::at_most("symbols in a retrieval", classes * u64::from(servers), limits::TERMS)
}

/// What a draw does about a symbol whose digits are all 0.
#[derive(Clone, Copy)]
pub(super) enum EmptySymbols {
    /// Its answer is empty, so the size of a server's answer varies from draw to draw. A bucket's answer is sent
    /// whatever its digits are.
    Omitted,
    /// The decoy is asked for in its place.
    ReplacedByDecoy,
    /// There is none, because every symbol also adds this message, which cancels like all other interference.
    /// Unlike a decoy, this leaves no byte of any answer unused, so a lookup can check them all.
    PreventedBy(u32),
}

#[derive(Clone, Copy)]
pub(super) struct LayeredScheme {
    pub(super) servers: u32,
    pub(super) empty_symbols: EmptySymbols,
}

impl ClassScheme for LayeredScheme {
    fn check_size(&self, classes: u64, members: u64) -> Result<()> {
        check_size(
            self.servers,
            classes,
            std::iter::once(u32::try_from(members).unwrap_or(u32::MAX)),
        )
    }

    fn draw(
        &self,
        classes: Vec<StoreClass>,
        randomness: &mut dyn Randomness,
    ) -> Box<dyn DrawnClasses> {
        let mut drawn = Vec::new();
        for mut class in classes {
            let members = class.messages.len();
            let digits = if let EmptySymbols::PreventedBy(message) = self.empty_symbols
                && let Members::Listed(listed) = &mut class.messages
            {
                Arc::make_mut(listed).push(message, 1, 1);
                let mut digits = Digits::random(members + 1, self.servers, randomness);
                digits.set(members, 1);
                digits
            } else {
                Digits::random(members, self.servers, randomness)
            };
            drawn.push((class, digits));
        }
        Box::new(DrawnDigits { scheme: *self, classes: drawn })
    }
}

/// Each class, with a random digit for each of its members.
struct DrawnDigits {
    scheme: LayeredScheme,
    classes: Vec<(StoreClass, Digits)>,
}

impl DrawnClasses for DrawnDigits {
    fn into_draft(self: Box<Self>, wanted: Vec<Option<u32>>) -> Result<Draft<'static>> {
        let LayeredScheme { servers, empty_symbols } = self.scheme;
        let mut symbols = vec![Vec::new(); servers as usize];
        let mut draws = Vec::new();
        for ((class, digits), &wanted) in self.classes.into_iter().zip(&wanted) {
            let target = class.target(wanted)?;
            let wanted_digit = digits.get(target.index);
            let draw = match empty_symbols {
                // A lone member needs no hiding, so the empty symbol always goes to the first server.
                EmptySymbols::ReplacedByDecoy if class.messages.len() == 1 => {
                    ClassDraw { wanted_digit: 0, has_decoy: false }
                }
                EmptySymbols::ReplacedByDecoy => {
                    let interfering_members = digits.count_nonzero() - u64::from(wanted_digit != 0);
                    ClassDraw { wanted_digit, has_decoy: interfering_members == 0 }
                }
                EmptySymbols::Omitted | EmptySymbols::PreventedBy(_) => {
                    ClassDraw { wanted_digit, has_decoy: false }
                }
            };
            add_symbols(draw, &class, &digits, target, &mut symbols);
            draws.push(draw);
        }
        Ok(Draft::with_steps(symbols, move || Ok(steps(servers, &wanted, draws))))
    }
}

fn symbol(class: &StoreClass, digits: Digits) -> Symbol {
    Symbol::from_dense(Dense::new(class.messages.clone(), digits), class.symbol_bytes)
}

/// Adds the class's symbol to every server's `symbols`, to retrieve `target`. The work is the same with and without a
/// decoy.
fn add_symbols(
    draw: ClassDraw,
    class: &StoreClass,
    digits: &Digits,
    target: Target,
    symbols: &mut [Vec<Symbol>],
) {
    let servers = symbols.len() as u32;
    for (server, symbols) in (0..).zip(symbols) {
        let wanted_digit = (draw.wanted_digit + server * u32::from(target.is_asked)) % servers;
        let mut digits = digits.clone();
        digits.set(target.index, wanted_digit);
        let is_decoy = draw.has_decoy & (wanted_digit == 0);
        for member in 0..class.messages.len().min(DECOY_MEMBERS) {
            digits.set(member, digits.get(member) | u32::from(is_decoy));
        }
        symbols.push(symbol(class, digits));
    }
}

impl Method for Layered {
    fn scheme(&self) -> Scheme {
        Scheme::Layered
    }

    fn write(&self, writer: &mut Writer) {
        writer.number(Self::TAG);
        self.classes.write(writer);
    }

    fn subpackets(&self) -> u32 {
        self.servers - 1
    }

    fn symbols_per_server(&self) -> u64 {
        self.classes.count()
    }

    /// One server's symbol for a class of one member is always empty.
    fn most_symbols(&self) -> u64 {
        let lone_members = self.classes.sizes().filter(|&size| size == 1).count() as u64;
        self.symbols_per_server() * u64::from(self.servers) - lone_members
    }

    /// A class of k members costs 1 + 1/N + ... + 1/N^(k-1) messages on average. So the download has
    /// 1/N^j once for each class with more than j members.
    fn mean_rate(&self) -> Option<Rate> {
        let sizes = self.classes.sizes().sorted().collect_vec();
        let larger_than = |j| (sizes.len() - sizes.partition_point(|&size| size <= j)) as u64;
        let counts = (0..).map(larger_than).take_while(|&count| count > 0);
        Some(Rate::of_series(self.demand_size, self.servers, counts))
    }

    /// One server's symbol for a class is empty if every member but the wanted one has the digit 0.
    fn chance_of_short_answer(&self) -> f64 {
        let sizes = self.classes.sizes().filter(|&size| size > 1);
        sizes.map(|size| self.chance_of_empty_symbol(size)).sum()
    }

    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        self.draw_classes(set, placement, randomness, EmptySymbols::Omitted)
    }

    fn draw_fixed_size<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        self.draw_classes(set, placement, randomness, EmptySymbols::ReplacedByDecoy)
    }

    fn fullest_symbols(&self, placement: &Placement) -> Result<Vec<Vec<Symbol>>> {
        if placement.has_short_queries {
            return symbols_of_any_draw(self, placement);
        }
        let full = |class: StoreClass| {
            symbol(&class, Digits::repeated(class.messages.len(), self.subpackets()))
        };
        Ok(vec![self.classes.place(placement).map(full).collect(); self.servers as usize])
    }

    fn unsent_bytes(&self, placement: &Placement) -> Unsent {
        let mut unsent = Unsent::default();
        if placement.has_short_queries {
            return unsent;
        }
        for class in self.classes.place(placement) {
            let size = class.messages.len();
            if size == 1 {
                unsent.in_every_draw = unsent.in_every_draw.saturating_add(class.symbol_bytes);
            } else {
                unsent.by_chance += class.symbol_bytes as f64 * self.chance_of_empty_symbol(size);
            }
        }
        unsent
    }
}
