//! Finds the servers to decode from, where some answers may be missing or wrong.
//!
//! Right answers are the values of one polynomial, so those beyond the N - S that are needed can be predicted
//! from the others. `dispute` compares them, and sorts the servers into groups that agree among themselves. With
//! no wrong answer there is one group. Otherwise only the hashes can tell which group is right, so `trial` decodes
//! the disputed symbols from each group in turn, the largest first.
//!
//! With N = 4 and S = 2, any two answers agree. If server 3 is wrong, the groups are 1 2 4, then 1 3, 2 3 and
//! 3 4, and the first one passes.
//!
//! Every symbol is checked to its last byte, whether its message is wanted or not, and symbols are visited in the
//! order of the answers, not of the files. So whether a group passes, and how long that takes to find out, depend
//! on the errors in its answers alone, and never on the demand. Buckets come this way for that check, even where no
//! server is spare.

mod answers;
mod dispute;
mod trial;

use pssr_plan::{Recovery, Secret, ThresholdDecoding};

use self::answers::Answers;
use self::dispute::Dispute;
use self::trial::Trial;
use super::executor::Executor;
use crate::error::Result;

/// The servers to decode from.
pub(super) struct Quorum {
    /// As many servers as are needed, ascending. If no group is right, they are simply the first that answered,
    /// so that a caller can go on to do the same work.
    pub(super) servers: Vec<u32>,
    /// Whether their answers have passed every check so far.
    pub(super) is_right: bool,
    pub(super) spare: u32,
    pub(super) wrong_servers: Vec<u32>,
    /// For each wanted file, whether its hash has been checked. The others are checked as they are decoded.
    pub(super) is_verified: Vec<bool>,
}

/// `bodies` has the symbols of each server's answer, and at least as many answers as are needed.
pub(super) fn find<E: Executor>(
    secret: &Secret,
    decoding: &ThresholdDecoding,
    bodies: &[Option<&[u8]>],
    executor: &E,
) -> Result<Quorum> {
    let threshold = decoding.threshold();
    let needed = threshold.needed() as usize;
    let answers = Answers::new(secret, bodies, executor);
    let dispute = Dispute::find(&answers, threshold)?;
    let trial_of = |symbol| Trial::new(&answers, &dispute, symbol, &decoding.carried()[symbol]);
    let (disputed, agreed): (Vec<_>, Vec<_>) =
        (0..decoding.carried().len()).partition(|&symbol| dispute.touches(symbol));

    let mut trials: Vec<_> = disputed.into_iter().map(trial_of).collect();
    let mut right_group = None;
    for group in dispute.groups(answers.present())? {
        if all_pass(&mut trials, &decoding.recovery(&group[..needed])?) {
            right_group = Some(group);
            break;
        }
    }
    let mut is_right = right_group.is_some();
    let group = right_group.unwrap_or_else(|| answers.present().to_vec());
    let recovery = decoding.recovery(&group[..needed])?;

    let wanted_symbols = decoding.symbols_of(secret.files())?;
    let mut is_wanted = vec![false; decoding.carried().len()];
    for &symbol in &wanted_symbols {
        is_wanted[symbol as usize] = true;
    }
    for symbol in agreed {
        let mut trial = trial_of(symbol);
        is_right &= trial.has_blank_padding(&recovery);
        is_right &= is_wanted[symbol] || trial.has_hash(&recovery);
    }
    Ok(Quorum {
        servers: group[..needed].to_vec(),
        is_right,
        spare: threshold.spare(),
        wrong_servers: answers
            .present()
            .iter()
            .copied()
            .filter(|server| !group.contains(server))
            .collect(),
        is_verified: wanted_symbols
            .iter()
            .map(|&symbol| dispute.touches(symbol as usize))
            .collect(),
    })
}

/// Whether every disputed symbol decodes to its message by `recovery`.
fn all_pass<E: Executor>(trials: &mut [Trial<'_, E>], recovery: &Recovery<'_>) -> bool {
    for position in 0..trials.len() {
        let trial = &mut trials[position];
        if !(trial.has_blank_padding(recovery) && trial.has_hash(recovery)) {
            // The next group most likely fails on the same symbol, so it starts there.
            trials.swap(0, position);
            return false;
        }
    }
    true
}
