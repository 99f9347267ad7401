//! Runs the steps on symbols instead of bytes.

use gf256::gf256;
use itertools::{Either, Itertools};

use crate::error::{Error, Result};
use crate::{Operand, Step, Term};

/// Where coefficients are added and multiplied.
#[derive(Clone, Copy, PartialEq, Eq)]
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

/// Checks that each step's sum leaves its target and nothing else. The steps must have passed
/// `check_order`, and `terms` must ascend.
pub(crate) fn identities<I: Iterator<Item = Term>>(
    steps: &[Step],
    ring: Ring,
    terms: impl Fn(usize, usize) -> I,
) -> Result<()> {
    for step in steps {
        let expanded = step.operands().iter().map(|&(operand, factor)| {
            let terms = match operand {
                Operand::Answered { server, symbol } => {
                    Either::Left(terms(server as usize, symbol as usize))
                }
                Operand::Known { message, subpacket } => {
                    Either::Right([Term::new(message, subpacket)].into_iter())
                }
            };
            terms.map(move |term| (term.place(), ring.product(factor, term.coefficient())))
        });
        // A merge of ascending lists needs no memory, however many messages a dense symbol has.
        let left: Vec<_> = expanded
            .kmerge_by(|a, b| a.0 < b.0)
            .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, ring.sum(a.1, b.1))) } else { Err((a, b)) })
            .filter(|&(_, coefficient)| coefficient != 0)
            .take(4)
            .collect();
        if left != [(step.target().place(), 1)] {
            let show = |&((message, subpacket), times): &_| {
                format!("{times}*{}", Term::new(message, subpacket))
            };
            let left =
                if left.is_empty() { "nothing".into() } else { left.iter().map(show).join(", ") };
            return Err(Error::Incorrect(format!("the step `{step}` leaves {left}")));
        }
    }
    Ok(())
}
