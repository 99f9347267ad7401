//! Shows that there are enough buckets for any D messages to get one each, but for a chance under 2^-40.
//!
//! By Hall's theorem, there is no matching only if some s of the messages have all their buckets among s - 1. Say that
//! those are a_1 to a_4 buckets of the four tables. In a table of b buckets, the s messages all fall into a given a of
//! them with a chance of at most (a / b)^s. Messages of one row never share a bucket, which only lowers that chance.
//! So the chance of no matching is at most the sum, over every s and every split of s - 1 into four parts, of
//!
//! ```text
//! C(D, s) * product over the tables of C(b, a_t) * (a_t / b)^s
//! ```
//!
//! The logarithm of each table's factor is concave in a_t, so the product is largest for the most even split. This
//! module counts every split as that one, which leaves one term for each s.

use crate::wire::Buckets;

const TABLES: usize = Buckets::TABLES as usize;
const NEGLIGIBLE: f64 = 1.0 / (1u64 << 40) as f64;

/// Whether tables of `per_table` buckets suffice for any `wanted` messages.
pub(crate) fn are_enough_buckets(per_table: u32, wanted: u32) -> bool {
    chance_of_no_matching(per_table, wanted) < NEGLIGIBLE
}

fn chance_of_no_matching(per_table: u32, wanted: u32) -> f64 {
    let per_table = per_table as usize;
    let wanted = wanted as usize;
    if wanted > TABLES * per_table {
        return 1.0;
    }
    let mut ln_factorials = vec![0.0];
    for number in 1..=wanted.max(per_table) {
        ln_factorials.push(ln_factorials[number - 1] + (number as f64).ln());
    }
    let ln_choose = |n: usize, k: usize| ln_factorials[n] - ln_factorials[k] - ln_factorials[n - k];

    // Each message has a bucket in every table, so it takes five to crowd into fewer buckets than they are.
    let term = |crowded: usize| {
        let even_split = (0..TABLES).map(|table| (crowded - 1 + table) / TABLES);
        let ln_factor = |used: usize| {
            ln_choose(per_table, used) + crowded as f64 * (used as f64 / per_table as f64).ln()
        };
        let ln_splits = ln_choose(crowded - 2, TABLES - 1);
        (ln_choose(wanted, crowded) + ln_splits + even_split.map(ln_factor).sum::<f64>()).exp()
    };
    (TABLES + 1..=wanted).map(term).sum()
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;

    fn choose(n: u32, k: u32) -> f64 {
        (0..k).map(|taken| f64::from(n - taken) / f64::from(taken + 1)).product()
    }

    /// The sum at the top of this module, over every split.
    fn sum_over_every_split(per_table: u32, wanted: u32) -> f64 {
        let mut sum = 0.0;
        let parts = 1..=per_table;
        for (a, b, c, d) in iproduct!(parts.clone(), parts.clone(), parts.clone(), parts) {
            let crowded = a + b + c + d + 1;
            let factor = |used| {
                choose(per_table, used)
                    * (f64::from(used) / f64::from(per_table)).powi(crowded as i32)
            };
            if crowded <= wanted {
                sum += choose(wanted, crowded) * [a, b, c, d].map(factor).iter().product::<f64>();
            }
        }
        sum
    }

    #[test]
    fn the_bound_is_never_below_the_sum_over_every_split() {
        for (per_table, wanted) in [(2, 5), (3, 9), (6, 5), (10, 16), (14, 32), (12, 40)] {
            let exact = sum_over_every_split(per_table, wanted);
            assert!(exact > 0.0 && exact <= chance_of_no_matching(per_table, wanted) * 1.000_001);
        }
        // Five messages crowd only if they share all four buckets.
        assert!((chance_of_no_matching(6, 5) / 6f64.powi(-16) - 1.0).abs() < 1e-9);
    }
}
