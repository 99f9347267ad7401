//! Substitutes earlier steps into later ones, so that every subpacket is one sum of answered symbols.
//!
//! No intermediate then reaches memory, and any byte of any file can be decoded on its own.

use std::collections::HashMap;
use std::ops::Range;

use gf256::gf256;
use pssr_kernel::Sums;
use pssr_plan::{Operand, Secret};

use crate::error::Result;

/// Substitution can square the size of a secret that was made to do so.
const MOST_TERMS: usize = 1 << 25;

/// The sum for each subpacket of each wanted file in turn. Its rows are the symbols, numbered through
/// all servers' answers.
pub(super) fn fuse(secret: &Secret) -> Result<Sums> {
    let mut first_symbols = vec![0];
    first_symbols.extend(secret.answers().scan(0, |end, (_, lengths)| {
        *end += lengths.len() as u32;
        Some(*end)
    }));
    let binary = secret.cut().field().modulus().is_none();
    let element = |coefficient: i16| gf256(coefficient.unsigned_abs() as u8);
    let product = |a, b| {
        if binary { Some((element(a) * element(b)).0.into()) } else { i16::checked_mul(a, b) }
    };
    let sum = |a: i16, b| if binary { Some(a ^ b) } else { a.checked_add(b) };
    let tangled = || pssr_plan::Error::Invalid("the secret's steps are too tangled to run".into());

    let (mut uses, mut expanded) = (Vec::new(), Vec::new());
    let mut recovered = HashMap::<_, Range<usize>>::with_capacity(secret.steps().len());
    let mut budget = MOST_TERMS;
    for step in secret.steps() {
        expanded.clear();
        for &(operand, factor) in step.operands() {
            let own;
            let terms = match operand {
                Operand::Answered { server, symbol } => {
                    own = [(first_symbols[server as usize] + symbol, 1)];
                    &own[..]
                }
                Operand::Known { message, subpacket } => {
                    &uses[recovered[&(message, subpacket)].clone()]
                }
                _ => return Err(tangled().into()),
            };
            budget = budget.checked_sub(terms.len()).ok_or_else(tangled)?;
            for &(symbol, coefficient) in terms {
                expanded.push((symbol, product(factor, coefficient).ok_or_else(tangled)?));
            }
        }
        expanded.sort_unstable();
        let start = uses.len();
        for same in expanded.chunk_by(|a, b| a.0 == b.0) {
            let coefficient = same
                .iter()
                .try_fold(0, |total, &(_, next)| sum(total, next))
                .ok_or_else(tangled)?;
            uses.extend((coefficient != 0).then_some((same[0].0, coefficient)));
        }
        recovered.insert((step.target().message(), step.target().subpacket()), start..uses.len());
    }
    let subpackets = 0..secret.cut().subpackets();
    let wanted = secret
        .files()
        .iter()
        .flat_map(|file| subpackets.clone().map(|subpacket| (file.message(), subpacket)));
    let mut sums = Sums::default();
    wanted.for_each(|place| {
        sums.push(
            uses[recovered[&place].clone()]
                .iter()
                .map(|&(symbol, coefficient)| (symbol, 0, coefficient)),
        )
    });
    Ok(sums)
}
