//! One retrieval: draws the queries, and spools every answer before anything is decoded.

use std::fmt;
use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use pssr_engine::plan::{AnswerHeader, BoundPlan, Manifest, Plan, Query, Retrieval, Secret};
use pssr_engine::{Decoder, Mapped};

use super::answers::Fetch;
use super::builder::Client;
use super::endpoint::Endpoint;
use super::link::{self, Link};
use super::published;
use crate::Error;
use crate::protocol::{Result, local};

impl Client {
    /// Checks that the servers are distinct and agree, and takes the manifest and the plan that they
    /// publish. Nothing that is sent here depends on a demand.
    pub fn connect(&self, endpoints: &[Endpoint]) -> Result<Session> {
        for (at, endpoint) in endpoints.iter().enumerate() {
            if endpoint.is_exposed() && !self.allows_plain_http {
                return Err(Error::NotPrivate(format!(
                    "{endpoint} is plain HTTP beyond this machine, and whoever reads all the queries learns the demand\n  \
                     use https, or allow plain HTTP (--allow-http) on a network that you trust"
                )));
            }
            if let Some(twin) = endpoints[..at].iter().find(|other| other.is_same(endpoint)) {
                return Err(link::given_twice(twin, endpoint));
            }
        }
        let links = Link::open_all(self, endpoints)?;
        let (manifest, plan) = published::agreed(self, &links)?;
        Ok(Session { links, bound: plan.bind(&manifest)?.into_owned() })
    }
}

/// Distinct servers that agree on a store and on a plan that has passed its checks.
#[derive(Debug)]
pub struct Session {
    links: Vec<Link>,
    bound: BoundPlan<'static>,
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
        self.bound.manifest()
    }

    /// The plan. The demand is hidden among the sets of its family, and no others.
    pub fn plan(&self) -> &Plan {
        self.bound.plan()
    }

    /// Sends each server a fresh query, all at once, and spools the answers in the folder `spool`.
    /// `progress` is told the bytes received so far, and their total.
    pub fn download(
        &self,
        wanted: Wanted<'_>,
        spool: impl AsRef<Path>,
        progress: impl Fn(u64, u64) + Sync,
    ) -> Result<Download> {
        let needed = self.plan().servers();
        let given = self.links.len();
        if needed as usize != given {
            let cause =
                format!("the plan is for {needed} servers, and the number given is {given}");
            return Err(Error::Setting(cause));
        }
        let folder = spool.as_ref();
        let spools: Result<Vec<_>, _> =
            self.links.iter().map(|_| tempfile::tempfile_in(folder)).collect();
        let spools =
            spools.map_err(local(format!("cannot spool the answers in {}", folder.display())))?;

        let retrieval = self.draw_in_even_time(wanted)?;
        self.fetch_all(retrieval.queries(), &spools, &progress)?;
        let answers: Result<_, _> = spools.iter().map(Mapped::new).collect();
        let answers = answers.map_err(local("cannot read the spool"))?;
        Ok(Download { secret: retrieval.secret().clone(), answers })
    }

    /// One thread for each server. Once one has failed for good, the others stop.
    fn fetch_all(
        &self,
        queries: &[Query],
        spools: &[File],
        progress: &(dyn Fn(u64, u64) + Sync),
    ) -> Result<()> {
        let bodies = queries.iter().map(|query| AnswerHeader::new(query, 0..u64::MAX).body_bytes());
        let total = bodies.fold(0, u64::saturating_add);
        let received = AtomicU64::new(0);
        let progress =
            &|bytes| progress(received.fetch_add(bytes, Ordering::Relaxed) + bytes, total);
        let abandoned = &AtomicBool::new(false);
        std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for ((link, query), spool) in self.links.iter().zip(queries).zip(spools) {
                let fetch = Fetch { link, query, spool, abandoned, progress };
                threads.push(scope.spawn(|| {
                    fetch.run().inspect_err(|_| abandoned.store(true, Ordering::Relaxed))
                }));
            }
            for thread in threads {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            }
            Ok(())
        })
    }

    /// A larger demand takes longer to check, and a server can time the pause before its query. So
    /// the pause is set by a trial draw for the largest set, which is public.
    fn draw_in_even_time(&self, wanted: Wanted<'_>) -> Result<Retrieval> {
        let bound = &self.bound;
        let family = bound.plan().family();
        let largest = family
            .sets()
            .find(|set| set.len() == family.demand_size() as usize)
            .unwrap_or_default();
        let names: Vec<_> = largest
            .iter()
            .map(|&member| bound.manifest().name(bound.messages()[member as usize]))
            .collect();
        let start = Instant::now();
        draw(bound, Wanted::Names(&names.iter().map(AsRef::as_ref).collect::<Vec<_>>()))?;
        let due = Instant::now() + 2 * start.elapsed() + Duration::from_millis(10);
        let retrieval = draw(bound, wanted)?;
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
