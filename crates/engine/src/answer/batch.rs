//! Answers many queries in one pass over the store.

use pssr_plan::Symbol;

use super::sums::Mode;
use super::{Answer, SPAN_BYTES, shared_rows};
use crate::error::{Error, Result};
use crate::{Source, workers};

/// Fewer dense queries than this are answered sooner one by one, since each skips many rows.
const FEWEST_TO_SHARE: usize = 3;

impl<S: Source> Answer<S> {
    fn shares_pass_with(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.layout.query, &other.layout.query);
        let alike = |(a, b): (&Symbol, &Symbol)| match (a.dense(), b.dense()) {
            _ if a.length() != b.length() => false,
            (Some(a), Some(b)) => a.same_class(b),
            (a, b) => a.is_none() && b.is_none(),
        };
        (ours.store(), ours.cut(), ours.symbols().len())
            == (theirs.store(), theirs.cut(), theirs.symbols().len())
            && self.header().stripes() == other.header().stripes()
            && ours.symbols().iter().zip(theirs.symbols()).all(alike)
    }

    /// Writes each answer into its output, as [`write_into`](Self::write_into) would, reading the
    /// store once for all that are alike, as nearly all queries from one plan for one range are.
    ///
    /// The output of a cancelled answer holds nothing of use. A pass goes on for the others, and ends
    /// in [`Error::Cancelled`] only once all of its answers are cancelled.
    pub fn write_batch(answers: &[&Self], outputs: &mut [impl AsMut<[u8]>]) -> Result<()> {
        if answers.len() != outputs.len() {
            return Err(Error::Buffers(format!(
                "{} buffers for {} answers",
                outputs.len(),
                answers.len()
            )));
        }
        let mut passes: Vec<(Vec<&Self>, Vec<&mut [u8]>)> = Vec::new();
        for (&answer, output) in answers.iter().zip(outputs) {
            let body = answer.start(output.as_mut())?;
            let joins = |pass: &[&Self]| {
                pass.len() < shared_rows::MOST_QUERIES && pass[0].shares_pass_with(answer)
            };
            match passes.iter_mut().find(|(pass, _)| joins(pass)) {
                Some((pass, bodies)) => {
                    pass.push(answer);
                    bodies.push(body);
                }
                None => passes.push((vec![answer], vec![body])),
            }
        }
        let mut outcome = Ok(());
        for (pass, bodies) in passes {
            let shares = pass.len() >= FEWEST_TO_SHARE && pass[0].layout.is_dense;
            match if shares {
                shared_rows::answer(&pass, bodies)
            } else {
                in_lockstep(&pass, bodies)
            } {
                Err(Error::Cancelled) => outcome = Err(Error::Cancelled),
                other => other?,
            }
        }
        outcome
    }
}

/// Fails once no answer of a pass is wanted any more.
pub(super) fn check_wanted<S: Source>(pass: &[&Answer<S>]) -> Result<()> {
    if pass.iter().all(|answer| answer.cancel.is_triggered()) {
        Err(Error::Cancelled)
    } else {
        Ok(())
    }
}

/// Takes all answers through a stripe before the next, so that later ones find it in the cache.
fn in_lockstep<S: Source>(pass: &[&Answer<S>], mut bodies: Vec<&mut [u8]>) -> Result<()> {
    let leader = pass[0];
    let (threads, row_threads) = leader.threads();
    let mode = Mode {
        flow: crate::flow(leader.cost(), (bodies[0].len() * pass.len()) as u64),
        row_threads,
    };
    let span_bytes = leader.layout.stripe_bytes().max(SPAN_BYTES);

    let turns = leader
        .spans(span_bytes, false)
        .flat_map(|span| (0..pass.len()).map(move |turn| (span, turn)));
    let jobs = turns.map_while(|(span, turn)| {
        Some((span, pass[turn], bodies[turn].split_off_mut(..span.bytes)?))
    });
    workers::for_each(threads, jobs, |scratch, (span, answer, output)| {
        match answer.fill(&span, output, mode, scratch) {
            Err(Error::Cancelled) => check_wanted(pass),
            other => other,
        }
    })
}
