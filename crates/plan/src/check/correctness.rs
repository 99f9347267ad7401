//! Shows that steps decode, by running them on symbols instead of bytes.
//!
//! Say that server 1 is asked for `a3 + b2 + c4`, server 2 for `b2`, and an earlier round gave `c4`.
//! The step `a3 = S1[1] - S2[1] - c4` is right if, once each operand is replaced by its terms, all
//! cancels but the target:
//!
//! ```text
//! (a3 + b2 + c4) - (b2) - (c4) = a3
//! ```
//!
//! That holds whatever the messages are, so no bytes are needed.

use gf256::gf256;
use itertools::{Either, Itertools};

use crate::arithmetic::Field;
use crate::basics::{Error, Result};
use crate::decoding::{Operand, Step, Table, check_order};
use crate::family::Family;
use crate::wire::{Dense, Query, Term, check_terms};

/// Where coefficients are added and multiplied.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ring {
    /// An identity over the integers holds in every field.
    Integers,
    Gf256,
}

impl Ring {
    fn product(self, a: i16, b: i16) -> i64 {
        match self {
            Self::Integers => i64::from(a) * i64::from(b),
            Self::Gf256 => (gf256(a.unsigned_abs() as u8) * gf256(b.unsigned_abs() as u8)).0.into(),
        }
    }

    fn sum(self, a: i64, b: i64) -> i64 {
        match self {
            Self::Integers => a + b,
            Self::Gf256 => a ^ b,
        }
    }
}

/// Checks that a table is well formed, and that its steps recover its demand.
pub(crate) fn table_decodes(
    table: &Table,
    family: &Family,
    servers: u32,
    subpackets: u32,
    ring: Ring,
) -> Result<()> {
    let mut named = table.terms().map(|term| term.message()).chain(table.demand().iter().copied());
    let fits = table.each_query().len() == servers as usize
        && table.demand().is_sorted_by(u32::lt)
        && named.all(|member| member < family.messages())
        && !table.symbols().any(<[Term]>::is_empty);
    if !fits {
        return Err(Error::Incorrect("a table does not fit the family and the servers".into()));
    }
    for terms in table.symbols() {
        check_terms(terms, Field::GF256, subpackets)?;
    }
    let symbols = table.each_query().map(|query| query.len()).collect_vec();
    check_order(table.steps(), &symbols, table.demand().iter().copied(), Field::GF256, subpackets)?;
    for step in table.steps() {
        leaves_target(step, ring, |server, symbol| {
            table.symbol(server, symbol).unwrap_or_default().iter().copied()
        })?;
    }
    Ok(())
}

/// Checks each step on the queries as they will be sent. The queries must share one cut, and the
/// steps must have passed `check_order`.
pub(crate) fn retrieval_decodes(queries: &[Query], steps: &[Step], field: Field) -> Result<()> {
    let ring = if field == Field::GF256 { Ring::Gf256 } else { Ring::Integers };
    for step in steps {
        if let Some([added, subtracted]) = dense_difference(queries, step) {
            // The terms that both symbols have cancel, so only the few that differ are visited, and not the
            // millions.
            leaves_target(step, ring, |server, symbol| {
                let is_added = queries[server].symbols()[symbol]
                    .dense()
                    .is_some_and(|dense| std::ptr::eq(dense, added));
                if is_added {
                    added.terms_not_in(subtracted)
                } else {
                    subtracted.terms_not_in(added)
                }
            })?;
        } else {
            leaves_target(step, ring, |server, symbol| queries[server].symbols()[symbol].terms())?;
        }
    }
    Ok(())
}

/// If `step` subtracts one dense symbol from another over the same class, returns those two.
fn dense_difference<'a>(queries: &'a [Query], step: &Step) -> Option<[&'a Dense; 2]> {
    let dense = |operand| match operand {
        Operand::Answered { server, symbol } => {
            queries[server as usize].symbols()[symbol as usize].dense()
        }
        Operand::Known { .. } => None,
    };
    let &[(added, 1), (subtracted, -1)] = step.operands() else { return None };
    let pair = [dense(added)?, dense(subtracted)?];
    pair[0].same_class(pair[1]).then_some(pair)
}

/// Checks that the step's sum is its target and nothing else. `terms_of` gives the ascending terms
/// of a server's symbol.
fn leaves_target<I: Iterator<Item = Term>>(
    step: &Step,
    ring: Ring,
    terms_of: impl Fn(usize, usize) -> I,
) -> Result<()> {
    /// How many terms of a wrong sum the error shows.
    const SHOWN: usize = 4;
    let expanded = step.operands().iter().map(|&(operand, factor)| {
        let terms = match operand {
            Operand::Answered { server, symbol } => {
                Either::Left(terms_of(server as usize, symbol as usize))
            }
            Operand::Known { message, subpacket } => {
                Either::Right(std::iter::once(Term::new(message, subpacket)))
            }
        };
        terms.map(move |term| (term.place(), ring.product(factor, term.coefficient())))
    });
    // A merge of ascending lists needs no memory, however many messages a dense symbol has.
    let merged = expanded.kmerge_by(|a, b| a.0 < b.0);
    let collected = merged
        .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, ring.sum(a.1, b.1))) } else { Err((a, b)) });
    let left = collected.filter(|&(_, coefficient)| coefficient != 0).take(SHOWN).collect_vec();
    if left == [(step.target().place(), 1)] {
        return Ok(());
    }
    let show =
        |&((message, subpacket), times): &_| format!("{times}*{}", Term::new(message, subpacket));
    let left = if left.is_empty() { "nothing".into() } else { left.iter().map(show).join(", ") };
    Err(Error::Incorrect(format!("the step `{step}` leaves {left}")))
}
