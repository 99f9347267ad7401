//! The interface between a plan and its scheme.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::placement::Placement;
use crate::arithmetic::{Field, Rate, Threshold};
use crate::basics::{Randomness, Result, Version, Writer};
use crate::check;
use crate::decoding::{Secret, Step, Table, ThresholdDecoding, WantedFile};
use crate::family::Chosen;
use crate::wire::{Query, Symbol};

/// The ways to retrieve a set privately.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// The paper's sums, which a solver finds. It works over any field, and for small families.
    Balanced,
    /// One message from each of several classes. Any field and any size.
    Layered,
    /// Combinations over GF(256), for up to 256 messages.
    Coded,
    /// Every message of the family is downloaded.
    Plain,
    /// One message from each of several classes, although some servers collude or fail. It works over GF(256), and
    /// for any size of family.
    Threshold,
    /// Any D messages in one pass over the store, with queries that do not grow with D. It is for full families, and
    /// also allows servers that collude or fail.
    Buckets,
    /// Sums that may share subpackets, which a solver finds. It is for two servers and small families, and can have
    /// a better rate than the balanced scheme.
    Linear,
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// One scheme, built and checked for one family and a number of servers.
pub(crate) trait Method: fmt::Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    fn scheme(&self) -> Scheme;

    /// Writes the scheme's tag, and then whatever its reader needs apart from the family and the number of servers.
    fn write(&self, writer: &mut Writer);

    /// The oldest version of a plan's file that can hold it.
    fn version(&self) -> Version {
        Version::First
    }

    fn subpackets(&self) -> u32;

    /// The most symbols in one server's query.
    fn symbols_per_server(&self) -> u64;

    /// The most symbols that all servers together send back.
    fn most_symbols(&self) -> u64;

    /// The average rate, if the download varies from draw to draw.
    fn mean_rate(&self) -> Option<Rate> {
        None
    }

    /// A bound on the chance that [`draw`](Self::draw) gives an answer whose shortness tells another
    /// server something of the demand.
    fn chance_of_short_answer(&self) -> f64 {
        0.0
    }

    /// How many servers may collude or fail, if the scheme allows for any.
    fn threshold(&self) -> Option<Threshold> {
        None
    }

    /// The tables that the plan holds, if it holds any.
    fn tables(&self) -> &[Table] {
        &[]
    }

    /// Checks that the scheme can run on a store over `field`.
    fn check_field(&self, _field: Field) -> Result<()> {
        Ok(())
    }

    /// Draws the symbols that retrieve `set`. A server can time this, so it must do the same work for every set,
    /// and must not fail for only some sets. The steps are worked out later.
    fn draw<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>>;

    /// The same as [`draw`](Self::draw), but each server's answer has one size in every draw, and all
    /// together have [`most_symbols`](Self::most_symbols). A scheme whose sizes vary must override this.
    fn draw_fixed_size<'a>(
        &'a self,
        set: &Chosen,
        placement: &'a Placement,
        randomness: &mut dyn Randomness,
    ) -> Result<Draft<'a>> {
        self.draw(set, placement, randomness)
    }

    /// Returns, for each server, symbols that are at least as long as those of any draw, with at least as many
    /// terms. Unless a scheme's sizes vary, any draw will do.
    fn fullest_symbols(&self, placement: &Placement) -> Result<Vec<Vec<Symbol>>> {
        symbols_of_any_draw(self, placement)
    }

    /// Returns how many bytes shorter the answers of a real draw are than the answers to the fullest symbols.
    fn unsent_bytes(&self, _placement: &Placement) -> Unsent {
        Unsent::default()
    }
}

/// Returns each server's symbols for some draw, which retrieves nothing in private.
pub(super) fn symbols_of_any_draw(
    method: &(impl Method + ?Sized),
    placement: &Placement,
) -> Result<Vec<Vec<Symbol>>> {
    Ok(method.draw(&Chosen::first(&placement.family), placement, &mut Zeros)?.symbols)
}

/// A retrieval before it is checked.
pub(crate) struct Draft<'a> {
    /// The symbols of each server's query.
    pub(crate) symbols: Vec<Vec<Symbol>>,
    pub(crate) recipe: Recipe<'a>,
}

/// How the answers to a draw are decoded.
pub(crate) enum Recipe<'a> {
    /// By the steps that this function works out.
    Steps(Box<dyn FnOnce() -> Result<Vec<Step>> + Send + Sync + 'a>),
    /// Symbol by symbol, each of which carries one message, by steps that depend on which servers answer.
    BySymbol(Threshold),
}

impl Recipe<'_> {
    /// Works out the secret that decodes `files` from the answers to `queries`, and has the checker prove that it
    /// does. `describe` gives the name, the length and the hash of what each symbol carries, where that is one
    /// message or nothing.
    pub(crate) fn into_checked_secret(
        self,
        queries: &[Query],
        files: Vec<WantedFile>,
        describe: impl FnOnce(&[Option<u32>]) -> Result<Vec<WantedFile>>,
    ) -> Result<Secret> {
        match self {
            Self::Steps(steps) => {
                let secret = Secret::with_steps(queries, files, steps()?)?;
                check::retrieval_decodes(queries, secret.steps(), secret.cut().field())?;
                Ok(secret)
            }
            Self::BySymbol(threshold) => {
                let carried = check::carried_by(queries, threshold)?;
                let described = describe(&carried.messages)?;
                let decoding = ThresholdDecoding::new(threshold, described, carried.first_digits);
                Secret::with_threshold_decoding(queries, files, decoding)
            }
        }
    }
}

impl<'a> Draft<'a> {
    pub(super) fn with_steps(
        symbols: Vec<Vec<Symbol>>,
        steps: impl FnOnce() -> Result<Vec<Step>> + Send + Sync + 'a,
    ) -> Self {
        Self { symbols, recipe: Recipe::Steps(Box::new(steps)) }
    }
}

/// Bytes of symbols that turn out empty, and so are not sent.
#[derive(Default)]
pub(crate) struct Unsent {
    pub(crate) in_every_draw: u64,
    /// The further bytes that are left out on average.
    pub(crate) by_chance: f64,
}

struct Zeros;

impl Randomness for Zeros {
    fn below(&mut self, _: u32) -> u32 {
        0
    }
}
