//! Finds the servers to decode from, where some may be missing or false.
//!
//! Right answers are the values of one polynomial, so those beyond the N - S that are needed can be
//! predicted from the others. `dispute` compares them, and sorts the servers into *parties* that agree
//! among themselves. With no false answer there is one party. Otherwise only the hashes can tell which is
//! right, so `trial` decodes the disputed symbols from each in turn, the largest first.
//!
//! With N = 4 and S = 2, any two answers agree. If server 3 is false, the parties are 1 2 4, then 1 3, 2 3
//! and 3 4, and the first passes.
//!
//! Every symbol is checked to its last byte, whether its message is wanted or not. So a party passes or
//! fails by the errors in its answers alone, and never by the demand.

mod answers;
mod dispute;
mod trial;

use pssr_plan::{Secret, Spread};

use self::answers::Answers;
use self::dispute::Dispute;
use self::trial::Trial;
use crate::error::{Error, Result};
use crate::tuning::Machine;

#[derive(Default)]
pub(super) struct Quorum {
    /// As many servers as are needed, ascending.
    pub(super) servers: Vec<u32>,
    pub(super) false_servers: Vec<u32>,
    /// For each wanted file, whether it has passed its hash. The others must as they are decoded.
    pub(super) is_verified: Vec<bool>,
}

/// `bodies` is by server, and must have enough.
pub(super) fn find(
    secret: &Secret,
    spread: &Spread,
    bodies: &[Option<&[u8]>],
    machine: Machine,
) -> Result<Quorum> {
    let threshold = spread.threshold();
    let answers = Answers::new(secret, bodies, machine);
    let dispute = Dispute::find(&answers, threshold)?;
    let too_many_false = || Error::TooManyFalse { spare: threshold.spare() };

    let trial_of = |symbol| Trial::new(&answers, &dispute, symbol, &spread.carried()[symbol]);
    let (disputed, agreed): (Vec<_>, Vec<_>) =
        (0..spread.carried().len()).partition(|&symbol| dispute.touches(symbol));
    let mut trials: Vec<_> = disputed.into_iter().map(trial_of).collect();
    let mut winner = None;
    for party in dispute.parties(answers.present())? {
        let recovery = answers.recovery(threshold, &party)?;
        if all_pass(&mut trials, &recovery)? {
            winner = Some((party, recovery));
            break;
        }
    }
    let (party, recovery) = winner.ok_or_else(too_many_false)?;

    let wanted_symbols = spread.symbols_of(secret.files())?;
    let mut is_wanted = vec![false; spread.carried().len()];
    for &symbol in &wanted_symbols {
        is_wanted[symbol as usize] = true;
    }
    for symbol in agreed {
        let mut trial = trial_of(symbol);
        if !trial.has_blank_padding(&recovery)?
            || !(is_wanted[symbol] || trial.has_hash(&recovery)?)
        {
            return Err(too_many_false());
        }
    }
    Ok(Quorum {
        false_servers: answers.present().iter().copied().filter(|at| !party.contains(at)).collect(),
        servers: recovery.servers,
        is_verified: wanted_symbols.iter().map(|&at| dispute.touches(at as usize)).collect(),
    })
}

fn all_pass(trials: &mut [Trial<'_>], recovery: &answers::Recovery) -> Result<bool> {
    for at in 0..trials.len() {
        if !(trials[at].has_blank_padding(recovery)? && trials[at].has_hash(recovery)?) {
            // The next party most likely fails on the same symbol.
            trials.swap(0, at);
            return Ok(false);
        }
    }
    Ok(true)
}
