//! One retrieval: draws the queries, and spools every answer before anything is decoded.

use std::fmt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use pssr_engine::plan::{AnswerHeader, BoundPlan, Manifest, Plan, Retrieval, Secret};
use pssr_engine::{Decoder, Mapped};

use super::answers::Fetch;
use super::link::Link;
use crate::Error;
use crate::protocol::{Result, local};

/// Distinct servers that agree on a store and on a plan that has passed its checks.
#[derive(Debug)]
pub struct Session {
    pub(super) links: Vec<Link>,
    pub(super) manifest: Manifest,
    pub(super) plan: Plan,
}

/// What to retrieve. Its `Debug` form shows none of it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Wanted<'a> {
    /// A set of the family, or part of one, by names in the store.
    Names(&'a [&'a str]),
    /// The set with this label.
    Label(&'a str),
}

impl fmt::Debug for Wanted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Wanted(..)")
    }
}

/// Every server's whole answer, in files without names that vanish when this is dropped.
#[derive(Debug)]
pub struct Download {
    secret: Secret,
    answers: Vec<Mapped>,
}

impl Download {
    /// The files that it holds, among other things.
    pub fn secret(&self) -> &Secret {
        &self.secret
    }

    /// The bytes of all the answers.
    pub fn total_bytes(&self) -> u64 {
        self.answers.iter().map(|answer| answer.as_ref().len() as u64).sum()
    }

    /// A decoder for the answers. If it finds a wrong hash, do not download again.
    pub fn decoder(&self) -> Result<Decoder<'_>> {
        Ok(Decoder::new(&self.secret, &self.answers)?)
    }
}

impl Session {
    /// The store's manifest.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// The plan. The demand is hidden among the sets of its family, and no others.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// Sends each server a fresh query, all at once, and spools the answers in the folder `spool`.
    /// `progress` is told the bytes received so far, and their total.
    pub fn download(
        &self,
        wanted: Wanted<'_>,
        spool: impl AsRef<Path>,
        progress: impl Fn(u64, u64) + Sync,
    ) -> Result<Download> {
        let (needed, given, spool) = (self.plan.servers(), self.links.len(), spool.as_ref());
        if needed as usize != given {
            return Err(Error::Setting(format!(
                "the plan is for {needed} servers, and the number given is {given}"
            )));
        }
        let spools =
            self.links.iter().map(|_| tempfile::tempfile_in(spool)).collect::<Result<Vec<_>, _>>();
        let spools =
            spools.map_err(local(format!("cannot spool the answers in {}", spool.display())))?;
        let retrieval = self.draw_in_even_time(wanted)?;

        let total = retrieval
            .queries()
            .iter()
            .map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes())
            .fold(0, u64::saturating_add);
        let (received, abandoned) = (AtomicU64::new(0), &AtomicBool::new(false));
        let progress =
            &|bytes| progress(received.fetch_add(bytes, Ordering::Relaxed) + bytes, total);
        std::thread::scope(|scope| {
            let start = |((link, query), spool)| {
                let fetch = Fetch { link, query, spool, abandoned, progress };
                scope
                    .spawn(|| fetch.run().inspect_err(|_| abandoned.store(true, Ordering::Relaxed)))
            };
            let threads: Vec<_> =
                self.links.iter().zip(retrieval.queries()).zip(&spools).map(start).collect();
            threads.into_iter().try_for_each(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })?;
        let answers = spools
            .iter()
            .map(Mapped::new)
            .collect::<Result<_, _>>()
            .map_err(local("cannot read the spool"))?;
        Ok(Download { secret: retrieval.secret().clone(), answers })
    }

    /// A larger demand takes longer to check, and a server can time the pause before its query. So
    /// the pause is set by a trial draw for the largest set, which is public.
    fn draw_in_even_time(&self, wanted: Wanted<'_>) -> Result<Retrieval> {
        let (bound, family) = (self.plan.bind(&self.manifest)?, self.plan.family());
        let largest = family
            .sets()
            .find(|set| set.len() == family.demand_size() as usize)
            .unwrap_or_default();
        let names: Vec<_> = largest
            .iter()
            .map(|&member| self.manifest.name(bound.messages()[member as usize]))
            .collect();
        let start = Instant::now();
        draw(&bound, Wanted::Names(&names.iter().map(AsRef::as_ref).collect::<Vec<_>>()))?;
        let due = Instant::now() + 2 * start.elapsed() + Duration::from_millis(10);
        let retrieval = draw(&bound, wanted)?;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        Ok(retrieval)
    }
}

fn draw(bound: &BoundPlan<'_>, wanted: Wanted<'_>) -> Result<Retrieval> {
    let demand = match wanted {
        Wanted::Names(names) => bound.demand(names),
        Wanted::Label(label) => bound.demand_for_label(label),
    };
    Ok(bound.draw(&demand?)?)
}
