//! Shows that weighted queries decode from any N - S answers, by reading off what they ask for.
//!
//! Take one weight, across all the servers. It must be the values of a polynomial of degree below T, plus
//! x^(T + l) if it is that of subpacket l of one chosen member. The answers are then the values of a
//! polynomial with N - S coefficients, of which the highest are that member's subpackets.
//!
//! Each round of divided differences lowers a polynomial's degree by one. So after T rounds, the chosen
//! member's weights must have left what those powers of x leave, and all other weights nothing. For T = 1
//! and the points 1, 2, 3:
//!
//! ```text
//! weights of a    5  5  5     ->   0  0       not chosen
//! weights of b    9 10 11     ->   1  1       as x leaves
//! ```

use gf256::gf256;

use crate::arithmetic::{Threshold, point};
use crate::wire::Weighted;

/// Reads weighted symbols for the servers of one threshold.
pub(super) struct Polynomials {
    threshold: Threshold,
    left_by_powers: Vec<Vec<u8>>,
}

impl Polynomials {
    pub(super) fn new(threshold: Threshold) -> Self {
        let powers = |server| {
            let degrees = threshold.collude()..threshold.needed();
            degrees.map(|degree| point(server).pow(degree as u8).0).collect()
        };
        let values = (0..threshold.servers()).map(powers).collect();
        Self { threshold, left_by_powers: differences(values, threshold) }
    }

    /// Given one symbol as each server has it, returns the index of the member that it carries, or `Some(None)` if it
    /// carries nothing. Returns `None` if its weights do neither. The work is the same in all cases.
    pub(super) fn chosen_member(&self, sums: &[&Weighted]) -> Option<Option<u32>> {
        let weights = sums.iter().map(|sum| sum.weights().to_vec()).collect();
        chosen_member(differences(weights, self.threshold), &self.left_by_powers)
    }
}

/// Applies T rounds of divided differences to `values`, which has a row for each server.
fn differences(mut values: Vec<Vec<u8>>, threshold: Threshold) -> Vec<Vec<u8>> {
    for round in 1..=threshold.collude() {
        for first in 0..threshold.servers() - round {
            let distance = point(first + round) - point(first);
            let quotients: [u8; 256] = std::array::from_fn(|byte| (gf256(byte as u8) / distance).0);
            let (up_to_own, later) = values.split_at_mut(first as usize + 1);
            for (own, next) in up_to_own[first as usize].iter_mut().zip(&later[0]) {
                *own = quotients[usize::from(*own ^ next)];
            }
        }
        values.pop();
    }
    values
}

/// Returns the index of the member whose weights' differences equal those of the powers of x, if there is one,
/// provided that the differences of all other weights are zero.
fn chosen_member(mut left: Vec<Vec<u8>>, left_by_powers: &[Vec<u8>]) -> Option<Option<u32>> {
    let subpackets = left_by_powers[0].len();
    // The differences of x^T are 1, so the chosen member is the one whose first weight's are not zero. The loop
    // must not end early, since a server can time it.
    let mut chosen = 0;
    for (index, &first) in left[0].iter().step_by(subpackets).enumerate() {
        chosen = chosen.max(index * usize::from(first != 0));
    }
    let is_any_chosen = left[0][chosen * subpackets] != 0;
    let mut stray_bits = 0;
    for (row, expected) in left.iter_mut().zip(left_by_powers) {
        for (value, expected) in row[chosen * subpackets..].iter_mut().zip(expected) {
            *value ^= expected * u8::from(is_any_chosen);
        }
        stray_bits |= row.iter().fold(0, |bits, value| bits | value);
    }
    (stray_bits == 0).then_some(is_any_chosen.then_some(chosen as u32))
}
