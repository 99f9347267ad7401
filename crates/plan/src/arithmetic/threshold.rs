//! How many servers may collude or fail, and the polynomial arithmetic that lets a client cope with that.
//!
//! Server n, counted from 1, stands for the point x = n of GF(256). The servers' answers are the values, at those
//! points, of one polynomial with N - S coefficients. So any N - S answers determine all the coefficients, and
//! predict every other answer. By Lagrange interpolation, both are sums of answers, with factors that depend only
//! on which servers answered.

use gf256::gf256;
use itertools::Itertools;

use crate::basics::{Error, Result, limits};

/// A number of servers, with how many of them may collude, and how many may be down, slow or malicious.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Threshold {
    servers: u32,
    collude: u32,
    spare: u32,
}

impl Threshold {
    /// `servers` servers, of which up to `collude` may collude and up to `spare` may fail. `collude + spare` must
    /// be less than `servers`.
    ///
    /// # Errors
    ///
    /// Fails if the numbers break that rule, if `collude` is 0, or if they are past a [limit](crate::limits).
    pub fn new(servers: u32, collude: u32, spare: u32) -> Result<Self> {
        check_servers(servers)?;
        if collude == 0 {
            let cause = "every server sees its own query, so at least 1 colludes, not 0";
            return Err(Error::Invalid(cause.into()));
        }
        let least_servers = u64::from(collude) + u64::from(spare) + 1;
        if u64::from(servers) < least_servers {
            return Err(Error::Invalid(format!(
                "{servers} servers leave no room for {collude} colluding and {spare} spare\n  \
                 use {least_servers} servers or more, or keep those two to {} together",
                servers - 1
            )));
        }
        if !has_few_choices(servers, spare) {
            let most = (0..spare).take_while(|&fewer| has_few_choices(servers, fewer)).last();
            return Err(Error::Invalid(format!(
                "there are over {} ways for {spare} of {servers} servers to be false, which is too many \
                 to try\n  {servers} servers allow {} spare",
                limits::SPARE_CHOICES,
                most.unwrap_or(0)
            )));
        }
        Ok(Self { servers, collude, spare })
    }

    /// `servers` servers that neither collude nor fail. Every scheme works for those.
    ///
    /// # Errors
    ///
    /// Fails if there are fewer than two servers, or more than the [limit](crate::limits::SERVERS).
    pub fn basic(servers: u32) -> Result<Self> {
        Self::new(servers, 1, 0)
    }

    /// Whether the servers are assumed neither to collude nor to fail.
    pub fn is_basic(self) -> bool {
        self.collude == 1 && self.spare == 0
    }

    /// The number of servers, N.
    pub fn servers(self) -> u32 {
        self.servers
    }

    /// The number of servers that may collude, T.
    pub fn collude(self) -> u32 {
        self.collude
    }

    /// The number of servers that may be down, slow or malicious, S.
    pub fn spare(self) -> u32 {
        self.spare
    }

    /// The number of right answers that decoding needs, N - S.
    pub fn needed(self) -> u32 {
        self.servers - self.spare
    }

    /// The number of subpackets in a message, L = N - T - S.
    pub fn subpackets(self) -> u32 {
        self.needed() - self.collude
    }

    /// Returns, for each subpacket, the factors by which the answers of the servers `from` sum to it. `from` must
    /// be in ascending order, and have as many servers as are [`needed`](Self::needed). The factors are checked
    /// before they are returned.
    ///
    /// # Errors
    ///
    /// Fails if `from` is not such a list of servers.
    pub fn recovery(self, from: &[u32]) -> Result<Vec<Vec<u8>>> {
        let basis = self.lagrange_basis(from)?;
        let mut rows = Vec::new();
        for degree in self.collude..self.needed() {
            let row = basis.iter().map(|polynomial| polynomial[degree as usize].0).collect_vec();
            check_recovery(&row, from, degree)?;
            rows.push(row);
        }
        Ok(rows)
    }

    /// The factors by which the answers of the servers `from` sum to the right answer of `server`.
    ///
    /// # Errors
    ///
    /// Fails if `from` is not a list of servers that [`recovery`](Self::recovery) accepts.
    pub fn prediction(self, from: &[u32], server: u32) -> Result<Vec<u8>> {
        let value = |polynomial: &Vec<gf256>| value_at(polynomial, point(server)).0;
        Ok(self.lagrange_basis(from)?.iter().map(value).collect())
    }

    /// For each of `servers`, the polynomial that is 1 at its point and 0 at those of the others.
    /// Coefficients go from the lowest degree up.
    fn lagrange_basis(self, servers: &[u32]) -> Result<Vec<Vec<gf256>>> {
        let are_known = servers.iter().all(|&server| server < self.servers);
        if servers.len() != self.needed() as usize || !servers.is_sorted_by(u32::lt) || !are_known {
            let cause = format!("decoding takes {} distinct servers, in order", self.needed());
            return Err(Error::Invalid(cause));
        }
        let mut zero_at_all = vec![gf256(1)];
        for &server in servers {
            add_root(&mut zero_at_all, point(server));
        }
        let mut basis = Vec::new();
        for &server in servers {
            let zero_at_others = without_root(&zero_at_all, point(server));
            let scale = value_at(&zero_at_others, point(server)).recip();
            basis.push(zero_at_others.into_iter().map(|coefficient| coefficient * scale).collect());
        }
        Ok(basis)
    }
}

pub(crate) fn check_servers(servers: u32) -> Result<()> {
    if servers < 2 {
        let cause = format!("private retrieval needs at least two servers, not {servers}");
        return Err(Error::Invalid(cause));
    }
    limits::at_most("servers", servers.into(), limits::SERVERS)
}

/// The point of GF(256) that stands for `server`, which is counted from 0 here.
pub(crate) fn point(server: u32) -> gf256 {
    gf256((server as u8).wrapping_add(1))
}

/// Whether the number of ways to choose `spare` of `servers` is within the limit.
fn has_few_choices(servers: u32, spare: u32) -> bool {
    let mut choices = 1;
    for taken in 0..u64::from(spare.min(servers - spare)) {
        choices = choices * (u64::from(servers) - taken) / (taken + 1);
        if choices > limits::SPARE_CHOICES {
            return false;
        }
    }
    true
}

/// Multiplies by x - `root`.
fn add_root(polynomial: &mut Vec<gf256>, root: gf256) {
    polynomial.insert(0, gf256(0));
    for degree in 1..polynomial.len() {
        let higher = polynomial[degree];
        polynomial[degree - 1] -= higher * root;
    }
}

/// Divides by x - `root`, which must leave no remainder.
fn without_root(polynomial: &[gf256], root: gf256) -> Vec<gf256> {
    let mut quotient = polynomial[1..].to_vec();
    for degree in (1..quotient.len()).rev() {
        let higher = quotient[degree];
        quotient[degree - 1] += higher * root;
    }
    quotient
}

fn value_at(polynomial: &[gf256], x: gf256) -> gf256 {
    polynomial.iter().rfold(gf256(0), |value, &coefficient| value * x + coefficient)
}

/// Checks that `factors` turn the values of x^`degree` into 1, and those of every other power into 0.
fn check_recovery(factors: &[u8], servers: &[u32], degree: u32) -> Result<()> {
    let mut terms = factors.iter().map(|&factor| gf256(factor)).collect_vec();
    for power in 0..servers.len() as u32 {
        if terms.iter().sum::<gf256>() != gf256((power == degree).into()) {
            let cause = format!("the factors for x^{degree} take a wrong share of x^{power}");
            return Err(Error::Incorrect(cause));
        }
        for (term, &server) in terms.iter_mut().zip(servers) {
            *term *= point(server);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_needed_values_give_the_top_coefficients_and_the_other_values() {
        let threshold = Threshold::new(7, 2, 2).unwrap();
        let polynomial = [9, 200, 31, 0, 77].map(gf256);
        let value = |server| value_at(&polynomial, point(server));
        for from in (0..7).combinations(5) {
            let sum = |factors: &Vec<u8>| -> gf256 {
                factors.iter().zip(&from).map(|(&factor, &at)| gf256(factor) * value(at)).sum()
            };
            let mut rows = threshold.recovery(&from).unwrap();
            assert_eq!(rows.iter().map(sum).collect_vec(), polynomial[2..]);
            for server in 0..7 {
                assert_eq!(sum(&threshold.prediction(&from, server).unwrap()), value(server));
            }
            rows[0][3] ^= 1;
            assert!(check_recovery(&rows[0], &from, 2).is_err());
        }
    }
}
