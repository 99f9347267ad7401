//! Substitutes earlier steps into later ones, so that every subpacket is one sum of answered symbols.
//!
//! If `c4 = S2[3]` and `a3 = S1[11] - S2[1] - c4`, then `a3 = S1[11] - S2[1] - S2[3]`. No intermediate
//! then reaches memory, and any byte of any file can be decoded on its own.

use std::collections::HashMap;
use std::ops::Range;

use gf256::gf256;
use pssr_kernel::Sums;
use pssr_plan::{Operand, Secret, Step};

use crate::error::Result;

/// The most terms that substitution may make. A hostile secret could otherwise make it square the secret's size.
const MOST_TERMS: usize = 1 << 25;

/// A symbol with its coefficient. Symbols are numbered through all the servers' answers in turn.
type Use = (u32, i16);

/// For each wanted file in turn, a sum for each of its subpackets. The rows are the symbols.
pub(super) struct Fused {
    pub(super) by_subpacket: Sums,
    /// The same sums, with those of each file sorted in the order of the answers. The shuffle has made the order of
    /// subpackets random, which defeats the CPU's prefetching where cells are small.
    pub(super) by_symbol: Sums,
    /// The subpacket of each sum in `by_symbol`.
    pub(super) subpackets: Vec<u32>,
}

pub(super) fn fuse(secret: &Secret, steps: &[Step]) -> Result<Fused> {
    let mut substitution = Substitution::new(secret);
    for step in steps {
        let tangled =
            || pssr_plan::Error::Invalid("the secret's steps are too tangled to run".into());
        substitution.add(step).ok_or_else(tangled)?;
    }
    let mut fused =
        Fused { by_subpacket: Sums::default(), by_symbol: Sums::default(), subpackets: Vec::new() };
    let term = |&(symbol, coefficient): &Use| (symbol, 0, coefficient);
    for file in secret.files() {
        let sum_of = |subpacket| substitution.sum_of(file.message(), subpacket);
        let mut sums: Vec<_> = (0..secret.cut().subpackets()).map(|at| (sum_of(at), at)).collect();
        for (sum, _) in &sums {
            fused.by_subpacket.push(sum.iter().map(term));
        }
        sums.sort_unstable_by_key(|&(sum, _)| (sum.len(), sum));
        for (sum, subpacket) in sums {
            fused.by_symbol.push(sum.iter().map(term));
            fused.subpackets.push(subpacket);
        }
    }
    Ok(fused)
}

struct Substitution {
    is_gf256: bool,
    /// The number of each server's first symbol.
    first_symbols: Vec<u32>,
    uses: Vec<Use>,
    /// Where in `uses` the sum of each recovered subpacket lies.
    recovered: HashMap<(u32, u32), Range<usize>>,
    terms_left: usize,
}

impl Substitution {
    fn new(secret: &Secret) -> Self {
        let mut first_symbols = Vec::new();
        let mut symbols = 0;
        for (_, lengths) in secret.answers() {
            first_symbols.push(symbols);
            symbols += lengths.len() as u32;
        }
        Self {
            is_gf256: secret.cut().field().modulus().is_none(),
            first_symbols,
            uses: Vec::new(),
            recovered: HashMap::with_capacity(secret.steps().len()),
            terms_left: MOST_TERMS,
        }
    }

    /// Returns the sum that gives a subpacket. It cannot be missing, because a secret has been checked to use only
    /// what it has recovered, and to recover all of its files.
    fn sum_of(&self, message: u32, subpacket: u32) -> &[Use] {
        &self.uses[self.recovered[&(message, subpacket)].clone()]
    }

    /// Works out the sum of the step's target, unless its terms or a coefficient grow too large.
    fn add(&mut self, step: &Step) -> Option<()> {
        let mut expanded = Vec::new();
        for &(operand, factor) in step.operands() {
            let terms = match operand {
                Operand::Answered { server, symbol } => {
                    &[(self.first_symbols[server as usize] + symbol, 1)]
                }
                Operand::Known { message, subpacket } => self.sum_of(message, subpacket),
                _ => return None,
            };
            for &(symbol, coefficient) in terms {
                expanded.push((symbol, self.product(factor, coefficient)?));
            }
            self.terms_left = self.terms_left.checked_sub(terms.len())?;
        }
        expanded.sort_unstable();

        let start = self.uses.len();
        for of_one_symbol in expanded.chunk_by(|a, b| a.0 == b.0) {
            let coefficient =
                of_one_symbol.iter().try_fold(0, |total, &(_, next)| self.sum(total, next))?;
            if coefficient != 0 {
                self.uses.push((of_one_symbol[0].0, coefficient));
            }
        }
        self.recovered
            .insert((step.target().message(), step.target().subpacket()), start..self.uses.len());
        Some(())
    }

    fn product(&self, a: i16, b: i16) -> Option<i16> {
        let element = |coefficient: i16| gf256(coefficient.unsigned_abs() as u8);
        if self.is_gf256 { Some((element(a) * element(b)).0.into()) } else { a.checked_mul(b) }
    }

    fn sum(&self, a: i16, b: i16) -> Option<i16> {
        if self.is_gf256 { Some(a ^ b) } else { a.checked_add(b) }
    }
}
