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
use itertools::Itertools;

use crate::arithmetic::{Threshold, point};
use crate::basics::{Error, Result};
use crate::wire::{Query, Weighted};

/// The message that each symbol of the queries carries. The work is the same whichever those are.
pub(crate) fn carried_messages(queries: &[Query], threshold: Threshold) -> Result<Vec<u32>> {
    let fits = queries.len() == threshold.servers() as usize
        && queries.iter().all(|query| query.cut().subpackets() == threshold.subpackets())
        && queries.iter().map(|query| query.symbols().len()).all_equal();
    if !fits {
        return Err(Error::Incorrect("the queries do not fit the threshold".into()));
    }
    let powers = |server| {
        let degrees = threshold.collude()..threshold.needed();
        degrees.map(|degree| point(server).pow(degree as u8).0).collect()
    };
    let left_by_powers = differences((0..threshold.servers()).map(powers).collect(), threshold);

    let mut messages = Vec::new();
    for symbol in 0..queries[0].symbols().len() {
        let carries_none =
            || Error::Incorrect(format!("symbol {} does not carry one message", symbol + 1));
        let sums = over_one_class(queries, symbol).ok_or_else(carries_none)?;
        let left = differences(sums.iter().map(|sum| sum.weights().to_vec()).collect(), threshold);
        let index = chosen_member(left, &left_by_powers).ok_or_else(carries_none)?;
        messages.extend(sums[0].messages(index..index + 1));
    }
    Ok(messages)
}

/// Returns the symbol at position `symbol` in every server's query, if all are weighted and have the same class and
/// length.
fn over_one_class(queries: &[Query], symbol: usize) -> Option<Vec<&Weighted>> {
    let symbols = || queries.iter().map(|query| &query.symbols()[symbol]);
    let sums: Vec<_> = symbols().map(|symbol| symbol.weighted()).collect::<Option<_>>()?;
    let are_alike = sums.iter().all(|sum| sum.same_class(sums[0]) && sum.class_size() > 0)
        && symbols().map(|symbol| symbol.length()).all_equal();
    are_alike.then_some(sums)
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

/// Returns the index of the member whose weights' differences equal those of the powers of x, provided that the
/// differences of all other weights are zero.
fn chosen_member(mut left: Vec<Vec<u8>>, left_by_powers: &[Vec<u8>]) -> Option<u32> {
    let subpackets = left_by_powers[0].len();
    // The differences of x^T are 1, so the chosen member is the one whose first weight's are not zero. The loop
    // must not end early, since a server can time it.
    let mut chosen = 0;
    for (index, &first) in left[0].iter().step_by(subpackets).enumerate() {
        chosen = chosen.max(index * usize::from(first != 0));
    }
    let mut stray_bits = 0;
    for (row, expected) in left.iter_mut().zip(left_by_powers) {
        for (value, expected) in row[chosen * subpackets..].iter_mut().zip(expected) {
            *value ^= expected;
        }
        stray_bits |= row.iter().fold(0, |bits, value| bits | value);
    }
    (stray_bits == 0).then_some(chosen as u32)
}
